#!/bin/bash
# Installs what is missing, builds, programs a few boards on a simulated station, and serves its
# pages until interrupted. Options go to otpstationd:
#
#     tools/demo.sh [--slots N] [--listen HOST:PORT] [--state-dir DIR] ...
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
readonly root build=$root/build-release

die() {
    echo "demo: $*" >&2
    exit 1
}

build_programs() {
    "$root/tools/install-packages.sh" build demo
    echo "Building in $build"
    cmake -S "$root" -B "$build" -G Ninja -DOTP_TESTS=OFF -DOTP_WERROR="${OTP_WERROR:-OFF}" \
        --log-level=WARNING >/dev/null
    cmake --build "$build"
}

stop_station() {
    kill "$station" 2>/dev/null || true
    wait "$station" || true
    rm -f "$log"
}

# Sets `station` and `url`. The daemon prints its address once it serves.
start_station() {
    local banner

    log=$(mktemp)
    exec {output}< <(exec "$build/bin/otpstationd" --demo "$@" 2>"$log")
    station=$!
    trap stop_station EXIT
    trap 'exit 0' INT TERM

    if ! read -r -u "$output" banner || [[ $banner != *http* ]]; then
        cat "$log" >&2
        die "the station did not start. If its port is taken, add --listen 127.0.0.1:0."
    fi
    url=${banner##* }
}

# call METHOD PATH [CURL OPTION...] prints the reply.
call() {
    local reply

    reply=$(curl --silent --show-error --fail-with-body --globoff --noproxy '*' --request "$1" \
        "${@:3}" "$url/api/v1$2") || die "$1 $2 failed. $reply"
    echo "$reply"
}

# send METHOD PATH JSON
send() {
    call "$1" "$2" --header 'Content-Type: application/json' --data-binary "$3"
}

# approve_recipe NAME JSON: the example's settings, with these further members.
approve_recipe() {
    local recipe consents

    recipe=$(send POST /recipes "$(jq --raw-input --slurp --arg name "$1" --argjson more "$2" '$more + {
        name: $name, part: "bq76952", gg_csv: .,
        manu_data: [{field: "serial", length: 24}, {field: "crc16"}]
    }' "$root/examples/reference-16s.gg.csv")")
    consents=$(jq '{accept: [.findings[] | select(.severity == "consent").code] | unique}' \
        <<<"$recipe")
    send POST "/recipes/$1/$(jq .version <<<"$recipe")/approve" "$consents" |
        jq --raw-output '"Recipe \(.name), version \(.version), is \(.state) for a \(.part)."'
}

# program SERIAL... runs the boards as one job, each in a slot of its own, and prints the results.
program() {
    local job

    job=$(send POST /jobs "$(jq --null-input --args '{
        recipe: "reference-16s", work_order: "WO-DEMO", lot: "LOT-1",
        units: [$ARGS.positional | to_entries[] | {serial: .value, slot: "\(.key + 1)", loaded: true}]
    }' "$@")" | jq .id)
    call GET "/jobs/$job?wait=60" >/dev/null
    call GET "/records?job=$job" | jq --raw-output '.records | sort_by(.serial)[] |
        [.slot, .serial, (.verdict | ascii_upcase), .burns, .duration_ms, .code] | @tsv' |
        while IFS=$'\t' read -ra row; do print_row "${row[@]}"; done
}

print_row() {
    printf '%-5s %-10s %-8s %5s %6s  %s\n' "$@"
}

program_boards() {
    local serials=(DEMO-000{1..8}) slots

    slots=$(call GET /slots | jq '.slots | length')
    send PUT /sim/boards/DEMO-0006 '{"faults": ["false_success"]}' >/dev/null
    send PUT /sim/boards/DEMO-0007 '{"faults": ["low_voltage"]}' >/dev/null
    echo "DEMO-0006 reports success but stores nothing. DEMO-0007 has too little voltage."
    echo
    print_row SLOT SERIAL VERDICT BURNS MS CODE
    for ((i = 0; i < ${#serials[@]}; i += slots)); do
        program "${serials[@]:i:slots}"
    done
}

build_programs
start_station "$@"
echo
approve_recipe reference-16s '{}'
approve_recipe calibrated-16s "$(cat "$root/examples/calibrated-16s.json")"
program_boards
echo
echo "The station and its boards are simulated. Its page is at $url/"
echo "Press Ctrl-C to stop it."
wait "$station" || die "the station has failed: $(tail -n 5 "$log")"
