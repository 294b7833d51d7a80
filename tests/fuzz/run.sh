#!/bin/bash
# Builds the fuzzers and runs each, or those that are named, for so many seconds. What they learn,
# their logs and any input that fails stay in build-fuzz/. FUZZ_JOBS says how many run at once.
#
#     tests/fuzz/run.sh SECONDS [NAME...]
set -euo pipefail
cd "$(dirname "$0")/../.."

if [[ ! ${1-} =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: tests/fuzz/run.sh SECONDS [NAME...]" >&2
    exit 2
fi
export FUZZ_TIME=$1
shift
if (($# == 0)); then
    seeds=(tests/fuzz/seeds/*)
    set -- "${seeds[@]##*/}"
fi

fuzz() {
    local name=$1 log=build-fuzz/$1.log launcher=()

    # The sanitizers of clang 14 cannot start under the wider address randomisation of some kernels.
    if setarch --addr-no-randomize true 2>/dev/null; then
        launcher=(setarch --addr-no-randomize)
    fi
    mkdir -p "build-fuzz/corpus/$name"
    if ! "${launcher[@]}" "build-fuzz/bin/fuzz_$name" -max_total_time="$FUZZ_TIME" -timeout=120 \
        -max_len=4096 -print_final_stats=1 -artifact_prefix="build-fuzz/$name-" \
        "build-fuzz/corpus/$name" "tests/fuzz/seeds/$name" >"$log" 2>&1; then
        tail -n 60 "$log"
        echo "$name: failed; see $log"
        return 1
    fi
    echo "$name: $(awk '/number_of_executed_units/ { print $2 }' "$log") inputs, no fault"
}
export -f fuzz

cmake -S . -B build-fuzz -G Ninja --log-level=WARNING -DCMAKE_C_COMPILER=clang -DOTP_WERROR=ON \
    -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG="-O1 -gline-tables-only" -DOTP_TESTS=OFF \
    -DOTP_FUZZ=ON -DOTP_SANITIZE=address,undefined >/dev/null
cmake --build build-fuzz --target "${@/#/fuzz_}" -- --quiet

# shellcheck disable=SC2016 # for the inner shell
printf '%s\n' "$@" | xargs -P "${FUZZ_JOBS:-$(nproc)}" -n 1 bash -c 'fuzz "$0"'
