<?xml version="1.0"?>
<!-- c -->
<r><s t="0"><v id="a&amp;" x="1.5"/><v id="b" x="2"><e>4</e></v></s><s t="1"><v id="a" x="3"/></s></r>
