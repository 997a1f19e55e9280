"""The API's messages, built from descriptors so that any protobuf runtime can load them."""

import struct
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

# A pool of its own cannot clash with stubs that a user has generated.
_POOL = descriptor_pool.DescriptorPool()
_DESCRIPTORS = files("simselect").joinpath("descriptors.binpb").read_bytes()
for _file in descriptor_pb2.FileDescriptorSet.FromString(_DESCRIPTORS).file:
    _POOL.Add(_file)

METHODS: dict[str, Any] = {
    method.name: method
    for service in ("SelectionService", "AnalysisService")
    for method in _POOL.FindServiceByName(f"simselect.v1.{service}").methods
}
SPEC: Any = _POOL.FindMessageTypeByName("simselect.v1.StudySpec")
MEASURE: Any = _POOL.FindMessageTypeByName("simselect.v1.Measure")


def message_class(descriptor: Any) -> Any:
    return message_factory.GetMessageClass(descriptor)


def enum_name(message: Any, field: str) -> str:
    """An enum field's value without its prefix, in lower case: "contending"."""
    values = message.DESCRIPTOR.fields_by_name[field].enum_type.values_by_number
    prefix = values[0].name.removesuffix("UNSPECIFIED")
    value = values.get(getattr(message, field), values[0])
    return str(value.name.removeprefix(prefix).lower())


def packed_values(values: Any) -> bytes:
    """Field 3 of an ObserveRequest. Encoding an array here saves a Python step for each value."""
    if hasattr(values, "astype") and hasattr(values, "tobytes"):
        payload = bytes(values.astype("<f8").tobytes())
    else:
        payload = struct.pack(f"<{len(values)}d", *values)
    length, header = len(payload), bytearray(b"\x1a")
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes(header) + bytes([length]) + payload
