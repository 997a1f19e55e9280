# shellcheck shell=bash disable=SC2034,SC2154 # check.sh shares its variables with this file.
# Runs containers with podman on a Debian machine that has no Docker engine and no image registry.
# Stand-ins made by debootstrap take the names of the base images.
separator=_
cache=$PWD/target/containers

podman() { within 60 podman "$@"; }

# Everything that needs the network. A download that fails is repeated, and all is kept for the next run.
download() {
    local suite mirror
    # shellcheck disable=SC2016 # apt expands these itself.
    read -r suite mirror < <(apt-get indextargets --format '$(CODENAME) $(REPO_URI)' 'Label: Debian' | grep -E '^[a-z]+ ') ||
        fail "apt knows no Debian mirror; run apt-get update"
    if [[ ! -e $cache/full.tar ]]; then
        mkdir -p "$cache/build"
        eventually debootstrap --variant=minbase "$suite" "$work/tree" "$mirror"
        chroot "$work/tree" apt-get clean
        tar -C "$work/tree" -cf "$cache/slim.tar" .
        install -m 755 <(printf '#!/bin/sh\nexit 101\n') "$work/tree/usr/sbin/policy-rc.d"
        DEBIAN_FRONTEND=noninteractive LC_ALL=C eventually chroot "$work/tree" sh -ec '
            apt-get install -y -qq --no-install-recommends ca-certificates curl gcc haproxy libc6-dev postgresql python3
            apt-get clean
            ln -s /usr/lib/postgresql/*/bin/* /usr/local/bin/
            install -d -o postgres -m 700 /var/lib/postgresql/data'
        install -m 755 deploy/check/start-postgres.sh "$work/tree/usr/local/bin/"
        tar -C "$work/tree" -cf "$cache/partial.tar" .
        mv "$cache/partial.tar" "$cache/full.tar"
    fi
    mkdir -p "$cache/cargo"
    eventually vendor_crates
}

vendor_crates() {
    cargo vendor --locked --versioned-dirs --sync "$work/released/Cargo.toml" "$cache/cargo/vendor" |
        sed "s|$cache/cargo|/cargo|" >"$cache/cargo/config.toml"
}

# Gives podman folders and settings of its own, so that no other containers or images are touched.
isolate() {
    local folder
    ip link set lo up
    # Podman keeps names, addresses and locks here whatever its settings, and a killed run would leave stale ones.
    for folder in /run/containers /run/netns /run/runc /dev/shm; do mount --mkdir --types tmpfs tmpfs $folder; done
    export DISABLE_HC_SYSTEMD=true
    export CONTAINERS_CONF=$work/containers.conf CONTAINERS_STORAGE_CONF=$work/storage.conf
    cat >"$CONTAINERS_CONF" <<END
[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
log_driver = "k8s-file"
[engine]
cgroup_manager = "cgroupfs"
# With no events to read, podman can deadlock when a container ends during a health check.
events_logger = "file"
image_default_format = "v2s2"
pull_policy = "never"
runtime = "runc"
tmp_dir = "$work/tmp"
[network]
network_backend = "netavark"
network_config_dir = "$work/networks"
END
    cat >"$CONTAINERS_STORAGE_CONF" <<END
[storage]
driver = "overlay"
graphroot = "$work/storage"
runroot = "$work/run"
END
}

stand_in() {
    local name=$1 tree=$2 change changes=()
    for change in "ENV PATH=/rust/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin" "${@:3}"; do changes+=(--change "$change"); done
    podman import --quiet "${changes[@]}" "$cache/$tree.tar" "docker.io/library/$name" >/dev/null
}

start_engine() {
    isolate
    stand_in debian:bookworm-slim slim
    stand_in buildpack-deps:bookworm-curl full
    stand_in python:3.11-slim-bookworm full
    stand_in haproxy:2.6 full 'USER haproxy' 'CMD ["haproxy", "-W", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"]' 'STOPSIGNAL SIGUSR1'
    stand_in postgres:15 full 'USER postgres' 'CMD ["start-postgres.sh"]' 'STOPSIGNAL SIGINT'
    stand_in rust:1.95-slim-bookworm full 'ENV CARGO_HOME=/cargo' 'ENV CARGO_NET_OFFLINE=true' \
        'ENV CARGO_BUILD_BUILD_DIR=/cache' "ENV CARGO_PROFILE_RELEASE_OPT_LEVEL=${OPT_LEVEL:-0}" 'ENV CARGO_PROFILE_RELEASE_LTO=off'
}

build() {
    within 1200 podman build --quiet --pull-never --format docker --network none --layers=false \
        --volume "$(rustc --print sysroot):/rust:ro" --volume "$cache/cargo:/cargo" --volume "$cache/build:/cache" "$@" &>"$work/build" || fail "$(cat "$work/build")"
}

clean_up() {
    podman pod rm --all --force --time 0
    # One pass may trip over containers that depend on each other.
    eventually podman rm --all --force --depend --time 0
    podman volume rm --all --force
    podman secret rm --all
} >/dev/null

# The bridge exists only while it has a container. Unless its MAC address is set, that changes as others
# come and go, which stalls their DNS for up to a minute.
make_network() {
    podman network exists "$network" || podman network create --internal "$network"
    eventually podman run --detach --network "$network" debian:bookworm-slim sleep infinity
    ip -json link show type bridge | jq --raw-output '.[] | "link set \(.ifname) address \(.address)"' | ip -batch -
} >/dev/null

engine_compose() { within 300 podman-compose --in-pod false --podman-run-args=--pull=never "$@"; }

# Without systemd, nothing runs a health check by itself.
is_healthy() { podman healthcheck run "$1"; }
