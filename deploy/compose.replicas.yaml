# Three replicas on PostgreSQL, behind haproxy.
name: simselect-replicas

x-replica: &replica
  build: ..
  environment:
    SIMSELECT_TOKENS: ${SIMSELECT_TOKENS:?set it to ROLE:TOKEN}
    SIMSELECT_STORE: postgres://simselect@postgres/simselect
    SIMSELECT_ADVERTISE: auto
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped

services:
  replica-1: *replica
  replica-2: *replica
  replica-3: *replica
  proxy:
    image: haproxy:2.6
    environment:
      SIMSELECT_PROXY_BIND: ":50051"
      SIMSELECT_REPLICA_1: replica-1:50051
      SIMSELECT_REPLICA_2: replica-2:50051
      SIMSELECT_REPLICA_3: replica-3:50051
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:50080:50080
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    restart: unless-stopped
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: simselect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=simselect]
      interval: 2s
      retries: 30
    volumes:
      - database:/var/lib/postgresql/data
    restart: unless-stopped
volumes:
  database:
