# shellcheck shell=bash disable=SC2034,SC2154 # check.sh shares its variables with this file.
# Runs containers with a Docker engine, on the real base images.
separator=-

start_engine() { docker pull --quiet "$CURL_IMAGE" >/dev/null; }
stop_engine() { :; }
make_network() { :; }
engine_compose() { docker compose "$@"; }
build() { docker build --quiet "$@" >/dev/null; }
is_healthy() { [[ $(docker inspect --format '{{.State.Health.Status}}' "$1") == healthy ]]; }
