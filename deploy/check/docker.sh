# shellcheck shell=bash disable=SC2034,SC2154 # check.sh shares its variables with this file.
# Runs containers with a Docker engine, on the real base images.
separator=-

docker() { within 60 docker "$@"; }
start_engine() { within 600 docker pull --quiet "$CURL_IMAGE" >/dev/null; }
make_network() { :; }
engine_compose() { within 600 docker compose "$@"; }
build() { within 3600 docker build --quiet "$@" >/dev/null; }
is_healthy() { [[ $(docker inspect --format '{{.State.Health.Status}}' "$1") == healthy ]]; }

clean_up() {
    docker ps --all --quiet --filter "label=$project" | while read -r id; do docker rm --force --volumes "$id" >/dev/null; done
    [[ -z $file ]] || compose down --volumes
    file=''
}
