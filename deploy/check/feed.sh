#!/usr/bin/env bash
# A simulator that sends the values 0, 1, 2, ... over HTTP, and prints how many have been acknowledged.
# It never sends an acknowledged value again, so one that is lost leaves a hole in the study.
set -eu
host=$1 study=$2 candidate=$3 count=0
trap exit TERM
while true; do
    values=$(seq --separator=, $count $((count + 9)))
    if curl --silent --fail --max-time 5 --output /dev/null --oauth2-bearer "$SIMSELECT_TOKEN" \
        "http://$host:50080/simselect.v1.SelectionService/Observe" \
        --json "{\"study_id\": \"$study\", \"candidate\": \"$candidate\", \"offset\": $count, \"values\": [$values]}"; then
        echo $((count += 10))
    fi
    sleep 0.05
done
