# A server, and as many workers as you ask for with --scale worker=N.
services:
  server:
    image: ${SIMSELECT_IMAGE:-simselect}
    pull_policy: never
    environment:
      SIMSELECT_TOKENS: simulate:${SIMSELECT_TOKEN:?choose a token of 16 or more characters}
    ports:
      - 127.0.0.1:50080:50080
    volumes:
      - studies:/data
  worker:
    build:
      context: .
      args:
        SIMSELECT_IMAGE: ${SIMSELECT_IMAGE:-simselect}
    environment:
      SIMSELECT_SERVER: server:50051
      SIMSELECT_TOKEN: ${SIMSELECT_TOKEN}
    depends_on:
      server:
        condition: service_healthy
    restart: on-failure:3
volumes:
  studies:
