#!/usr/bin/env bash
# Builds the Dockerfile and runs the shipped deployment files, with Docker if there is an engine and
# otherwise with podman. Usage: deploy/check.sh [one_node] [upgrade] [replicas] [worker_pool] [kubernetes]
# docs/deployment.md says what it needs, and what each check shows.
set -euo pipefail
cd "$(dirname "$0")/.."
RELEASED=edc5064
CURL_IMAGE=buildpack-deps:bookworm-curl

fail() {
    echo "error: $*" >&2
    exit 1
}

# Every call to the engine has a limit, so that one that hangs fails the check. Usage: within SECONDS COMMAND...
within() { timeout --foreground --verbose --signal KILL "$@"; }

# Repeats a command until it succeeds. The limit only ends a check that would hang.
eventually() {
    local deadline=$((SECONDS + 120))
    until "$@" &>"$work/attempt"; do
        ((SECONDS < deadline)) || fail "gave up on: $*"$'\n'"$(cat "$work/attempt")"
        sleep 0.5
    done
}

if [[ -z ${SIMSELECT_CHECK_FOLDER-} ]]; then
    type git ghz jq >/dev/null
    work=$(mktemp -d)
    trap 'rm -rf --one-file-system "$work"' EXIT
    # With a handler, the shell waits for the checks to clean up before it removes their folder.
    trap 'exit 1' INT TERM
    mkdir "$work/released"
    git archive $RELEASED | tar -x -C "$work/released"
    if docker info &>/dev/null; then
        SIMSELECT_CHECK_FOLDER=$work SIMSELECT_CHECK_ENGINE=docker deploy/check.sh "$@"
    else
        source deploy/check/podman.sh
        download
        # The bridges, firewall rules, mounts and processes end with these namespaces, however the check ends.
        SIMSELECT_CHECK_FOLDER=$work SIMSELECT_CHECK_ENGINE=podman \
            unshare --net --mount --pid --mount-proc --kill-child deploy/check.sh "$@"
    fi
    exit
fi

work=$SIMSELECT_CHECK_FOLDER engine=$SIMSELECT_CHECK_ENGINE
# shellcheck source=deploy/check/podman.sh
source "deploy/check/$engine.sh"
source deploy/check/scenarios.sh

# A name of its own keeps the check away from your own images, containers and volumes.
project=simselect-check
network=${project}_default
image=$project
SIMSELECT_TOKEN=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
export SIMSELECT_IMAGE=$image SIMSELECT_TOKEN SIMSELECT_TOKENS=admin:$SIMSELECT_TOKEN POSTGRES_PASSWORD=$SIMSELECT_TOKEN

# Each check sets the Compose `file`, and the `host` that clients call.
file='' host=''

compose() { engine_compose --project-name $project --file "$file" "$@" &>"$work/compose" || fail "compose $*: $(cat "$work/compose")"; }
container() { echo "$project$separator$1$separator${2:-1}"; }

# Lets services use an image that is already built. Usage: use_image IMAGE SERVICE...
use_image() { for service in "${@:2}"; do $engine tag "$1" "$project$separator$service"; done; }

# Runs a container beside the services. Usage: client [OPTION...] IMAGE [COMMAND...]
client() {
    $engine run --pull never --label $project --network $network --volume "$PWD:/checkout:ro" \
        --env SIMSELECT_TOKEN --env "SIMSELECT_SERVER=$host:50051" "$@"
}
simselect() { client --rm "$image" "$@"; }
http() { client --rm $CURL_IMAGE curl --silent --show-error --fail --user ":$SIMSELECT_TOKEN" "http://$host:50080$1" "${@:2}"; }

on_exit() {
    local status=$? name
    if ((status != 0)); then
        for name in $($engine ps --all --format '{{.Names}}' --filter name=$project --filter name=simselect-pod-); do
            echo "--- The last lines of $name"
            $engine logs --tail 15 "$name" || true
        done
    fi
    clean_up
    exit "$status"
}

trap on_exit EXIT
start_engine
build --tag $image .
checks=("$@")
if (($# == 0)); then
    checks=(one_node upgrade replicas worker_pool)
    if [[ $engine == podman ]]; then checks+=(kubernetes); else echo "NOT CHECKED: kubernetes, which needs podman"; fi
fi
for check in "${checks[@]}"; do
    started=$SECONDS
    make_network
    "check_$check"
    clean_up
    echo "done: $check, with $engine, in $((SECONDS - started)) s"
done
