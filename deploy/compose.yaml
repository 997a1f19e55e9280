# One node, which keeps its studies in a volume.
name: simselect
services:
  simselect:
    build: ..
    environment:
      SIMSELECT_TOKENS: ${SIMSELECT_TOKENS:?set it to ROLE:TOKEN}
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:50080:50080
    volumes:
      - studies:/data
    restart: unless-stopped
volumes:
  studies:
