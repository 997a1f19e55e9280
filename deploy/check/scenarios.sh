# shellcheck shell=bash disable=SC2034,SC2154 # check.sh shares its variables with this file.
# The checks themselves. Podman's DNS is away for a moment whenever a container starts or ends. So a single
# call is repeated until it succeeds, and a client that stays must connect before the next container starts.

# Creates a study whose budget keeps it running.
create() { eventually simselect study create "$1" /checkout/deploy/ghz/study.json; }
has_logged() { $engine logs "$1" 2>&1 | grep "$2"; }

# Repeats a command until it succeeds, and keeps its output. Usage: keep FILE COMMAND...
keep() { eventually write_to "$work/$1" "${@:2}"; }
write_to() { "${@:2}" >"$1"; }

# Starts a simulator of design-N in a container of its own. Usage: feed N
feed() { client --detach --name "$project-feeder-$1" "$CURL_IMAGE" /checkout/deploy/check/feed.sh "$host" fed "design-$1" >/dev/null; }
acknowledged() { $engine logs --tail 1 "$project-feeder-$1" | grep . || echo 0; }
has_passed() { (($(acknowledged "$1") > $2)); }
goes_on() { for number in "$@"; do eventually has_passed "$number" $(($(acknowledged "$number") + 50)); done; }

# Stops the simulators, and fails unless the study holds all that each was told is stored.
nothing_is_lost() {
    local number count
    for number in "$@"; do
        $engine stop "$project-feeder-$number" >/dev/null
        count=$(acknowledged "$number")
        keep values simselect study export fed --candidate "design-$number"
        awk -F, -v count="$count" 'NR > 1 && $NF != NR - 2 { exit 1 } END { if (NR - 1 < count) exit 1 }' "$work/values" ||
            fail "$count values of design-$number were acknowledged, and the study has other ones, or fewer"
        echo "All $count acknowledged values of design-$number are stored."
    done
}

# Kills a service's container, and starts a new one in its place.
replace() {
    local name
    name=$(container "$1")
    $engine kill "$name" >/dev/null
    $engine rm --force "$name" >/dev/null
    compose up --detach --no-deps "$1"
    eventually is_healthy "$name"
}

start_one_node() {
    file=deploy/compose.yaml host=simselect
    use_image "$1" simselect
    compose up --detach
    eventually is_healthy "$(container simselect)"
    create fed
    feed 0
    goes_on 0
}

check_one_node() {
    start_one_node "$image"
    [[ $($engine exec "$(container simselect)" id -u) == 10001 ]] || fail "the server does not run as its own user"
    replace simselect
    goes_on 0
    nothing_is_lost 0
}

check_upgrade() {
    local answer='[.state, .leaders, .guarantee, .total_count, [.candidates[].mean]]' id
    build --tag "$image-released" "$work/released"
    start_one_node "$image-released"
    keep before client --rm "$image-released" demo --model ma1 --json
    use_image "$image" simselect
    compose up --detach --force-recreate
    eventually is_healthy "$(container simselect)"
    [[ $($engine exec "$(container simselect)" simselect --version) == "$(simselect --version)" ]] ||
        fail "the released server is still running"
    goes_on 0
    nothing_is_lost 0
    id=$(jq --raw-output --exit-status 'select(.guarantee).study_id' "$work/before")
    keep after simselect study show --json "$id"
    diff <(jq "$answer" "$work/before") <(jq "$answer" "$work/after")
}

start_replicas() {
    local number
    file=deploy/compose.replicas.yaml host=proxy
    use_image "$image" replica-{1,2,3}
    # Podman before 4.6 does not wait for a healthy database, as the file asks it to.
    compose up --detach postgres
    eventually is_healthy "$(container postgres)"
    compose up --detach --no-deps replica-{1,2,3} proxy
    for number in 1 2 3; do eventually is_healthy "$(container "replica-$number")"; done
}

check_replicas() {
    local number ids stored answered sent
    start_replicas
    create fed
    create ghz
    for number in 0 1 2; do feed $number; done
    client --detach --name "$project-run" "$image" \
        run /checkout/deploy/check/endless.toml -- awk -v 'rate={candidate}' -v 'seed={seed}' -f /checkout/deploy/check/slow.awk >/dev/null
    eventually has_logged "$project-run" ^Study
    client --detach --name "$project-ghz" --volume "$(command -v ghz):/ghz:ro" "$CURL_IMAGE" /ghz --config /checkout/deploy/ghz/unary.json \
        --format json --rps 100 --metadata "{\"authorization\": \"Bearer $SIMSELECT_TOKEN\"}" \
        --reflect-metadata "{\"authorization\": \"Bearer $SIMSELECT_TOKEN\"}" proxy:50051 >/dev/null
    goes_on 0 1 2
    eventually has_studies 3
    mapfile -t ids <"$work/studies"

    for number in 1 2 3; do
        replace "replica-$number"
        goes_on 0 1 2
        keep counts counts "${ids[@]}"
        eventually have_grown "${ids[@]}"
    done

    nothing_is_lost 0 1 2
    $engine kill --signal INT "$project-ghz" >/dev/null
    $engine wait "$project-ghz" >/dev/null
    read -r answered sent < <($engine logs "$project-ghz" | jq --raw-output '"\(.statusCodeDistribution.OK) \(.count)"')
    keep counts counts ghz
    stored=$(jq '.[0]' "$work/counts")
    echo "ghz made $sent calls of 100 values, $answered were acknowledged, and $stored values are stored."
    ((answered > 0 && 100 * answered <= stored && stored <= 100 * sent)) || fail "those counts do not fit together"
    eventually shows / '<title>'
    eventually shows '/study.json?study=fed' design-0
}
shows() { http "$1" | grep "$2"; }

# Each study's count of values, as a list in JSON. One container makes all the calls, which is quicker.
counts() {
    # shellcheck disable=SC2016 # The container's shell expands these.
    client --rm --entrypoint sh "$image" -ec 'for id; do simselect study show --json "$id"; done' sh "$@" |
        jq --slurp 'map(.total_count)'
}
studies() { simselect study list --json | jq --raw-output '.studies[].study_id'; }
has_studies() { studies >"$work/studies" && [[ $(wc -l <"$work/studies") == "$1" ]]; }
have_grown() { counts "$@" | jq --exit-status --slurpfile before "$work/counts" '[., $before[0]] | transpose | all(.[0] > .[1])'; }

check_worker_pool() {
    local number
    file=examples/worker-pool/compose.yaml host=server
    compose up --detach --build --scale worker=3
    for number in 1 2 3; do eventually is_simulating "$(container worker $number)"; done
    for number in 1 2 3; do
        eventually has_logged "$(container worker $number)" '"6" is selected'
        [[ $($engine wait "$(container worker $number)") == 0 ]] || fail "worker $number failed"
    done
    (eventually has_studies 1) || fail "the workers did not share one study"
}
is_simulating() { has_logged "$1" leads && $engine top "$1" | grep 'model.py [0-9]'; }

# Asks for a probe of the manifest from outside the container, as a kubelet does. Usage: probe KIND
probe() { http "$(grep -A1 "$1Probe:" deploy/kubernetes/deployment.yaml | grep -o '/[a-z]*')" >/dev/null; }
is_unready() { ! probe readiness; }

check_kubernetes() {
    local pod
    local -x SIMSELECT_STORE=postgres://simselect:$POSTGRES_PASSWORD@postgres/simselect
    [[ $engine == podman ]] || fail "only podman can run the Deployment"
    client --detach --name postgres --env POSTGRES_USER=simselect --env POSTGRES_PASSWORD postgres:15 >/dev/null
    eventually podman exec postgres pg_isready --host=127.0.0.1
    # This does the work of kustomization.yaml: it makes the secret and names the image.
    podman tag "$image" localhost/simselect:check
    jq --null-input '{SIMSELECT_STORE: env.SIMSELECT_STORE, SIMSELECT_TOKENS: env.SIMSELECT_TOKENS} | map_values(@base64)' |
        podman secret create simselect - >/dev/null
    sed 's|image: simselect$|image: localhost/simselect:check|' deploy/kubernetes/deployment.yaml |
        podman kube play --quiet --start=false --network "$network" - >/dev/null
    # Podman can run only one pod of a Deployment.
    pod=$(podman pod ps --format '{{.Name}}' | sort | head -1)
    podman pod start "$pod" >/dev/null

    host=$pod
    eventually probe readiness
    eventually probe liveness
    podman inspect "$pod-simselect" |
        jq --exit-status '.[0].HostConfig | .ReadonlyRootfs and .Memory == 2147483648' >/dev/null ||
        fail "the pod has no read-only root, or no memory limit"
    [[ $(podman exec "$pod-simselect" grep -cE '^(CapBnd:\s0+|NoNewPrivs:\s1)$' /proc/1/status) == 2 ]] ||
        fail "the pod has capabilities, or could gain them"

    # The pod owns the study, so a second replica must forward to the address that the pod advertises.
    create fed
    client --detach --name second --env SIMSELECT_STORE --env SIMSELECT_TOKENS "$image" serve --advertise auto --json >/dev/null
    eventually has_logged second grpc_address
    feed 0
    host=second feed 1
    goes_on 0 1
    nothing_is_lost 0 1

    podman stop postgres >/dev/null
    eventually is_unready
    eventually probe liveness
    podman start postgres >/dev/null
    eventually probe readiness
}
