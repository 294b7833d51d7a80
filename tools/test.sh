#!/bin/bash
# Installs what is missing, builds, and runs the tests: all of them, or the suites that are named.
# docs/testing.md describes the suites.
#
#     tools/test.sh [unit] [campaign] [system] [browser] [threads] [fuzz] [package] [rig]
#     tools/test.sh debian13     # long, so it runs only when it is named
set -euo pipefail
cd "$(dirname "$0")/.."
source tools/suites.sh

readonly MAIN_LANE=(unit campaign system browser) SIDE_LANE=(package rig threads fuzz)
readonly FUZZ_SECONDS=5
cores=$(nproc)
export OTP_BUILD_DIR=$PWD/build-asan OTP_RELEASE_DIR=$PWD/build-release
export UBSAN_OPTIONS=print_stacktrace=1
# With the default of 256, a short test spends up to half its time on fresh pages.
export ASAN_OPTIONS=quarantine_size_mb=16
export OTP_WERROR=ON # also for the test of demo.sh, which shares the package's build

build() {
    local folder=$1 targets=$2

    cmake -S . -B "$folder" -G Ninja --log-level=WARNING -DOTP_WERROR=ON "${@:3}" >/dev/null
    # shellcheck disable=SC2086 # a list of targets
    cmake --build "$folder" --target $targets -- --quiet
}

# A sanitizer's report needs only line tables, and lld links the many test programs much faster.
readonly DEBUG=(-DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG=-g1
    -DCMAKE_EXE_LINKER_FLAGS=-fuse-ld=lld)

build_sanitized() {
    build "$OTP_BUILD_DIR" "$1" "${DEBUG[@]}" -DOTP_SANITIZE=address,undefined
}

build_package() {
    build "$OTP_RELEASE_DIR" "all rig_bridge" -DOTP_TESTS=OFF
    rm -f "$OTP_RELEASE_DIR"/*.deb
    (cd "$OTP_RELEASE_DIR" && cpack)
}

# GCC 12's sanitizers cannot start under the wider address randomisation of some kernels.
sanitized() {
    if setarch --addr-no-randomize true 2>/dev/null; then
        setarch --addr-no-randomize "$@"
    else
        "$@"
    fi
}

run_ctest() {
    sanitized ctest --parallel "$cores" --output-on-failure --no-tests=error --timeout 600 \
        --test-dir "$@"
}

run_node() {
    sanitized node --test --test-reporter=spec --test-concurrency="$cores" "$1"/*.test.mjs
}

suite_unit() {
    build_sanitized all
    run_ctest "$OTP_BUILD_DIR" --label-exclude campaign
}

suite_campaign() {
    build_sanitized all
    run_ctest "$OTP_BUILD_DIR" --label-regex campaign
}

suite_system() {
    build_sanitized all
    run_node tests/system
}

suite_browser() {
    build_sanitized "otpstationd otpstationd-held otpctl"
    run_node tests/browser
}

suite_threads() {
    build build-tsan "threaded_tests otpstationd" "${DEBUG[@]}" -DOTP_SANITIZE=thread
    run_ctest build-tsan --label-regex threaded
    OTP_BUILD_DIR=$PWD/build-tsan sanitized node --test-reporter=spec tests/system/api-jobs.test.mjs
}

suite_fuzz() {
    tests/fuzz/run.sh "$FUZZ_SECONDS"
}

suite_package() {
    build_package
    run_node tests/package
}

has_rig() {
    [[ $(dpkg --print-architecture) == amd64 ]]
}

suite_rig() {
    if ! has_rig; then
        echo "The rig boots this machine's own programs in an x86-64 guest."
        return "$SKIPPED"
    fi
    tools/install-packages.sh rig
    build_package
    tests/rig/prepare.sh "$OTP_RELEASE_DIR"
    # Run directly, it reports each test as it ends.
    node --test-reporter=spec tests/rig/rig.test.mjs
}

suite_debian13() {
    if ((EUID != 0)) || ! has_rig; then
        echo "This suite needs root on an x86-64 machine."
        return "$SKIPPED"
    fi
    tools/install-packages.sh debian13
    tests/debian13/run.sh "$PWD/build-debian13"
}

# Suites spend much of their time waiting, so those with builds of their own run beside the others.
run_two_lanes() {
    local status=0

    side_log=$(mktemp)
    set -m # gives the lane a process group, by which it can be stopped whole
    tools/test.sh "${SIDE_LANE[@]}" </dev/null >"$side_log" 2>&1 &
    side_lane=$!
    set +m
    trap 'kill -- "-$side_lane" 2>/dev/null || true; rm -f "$side_log"' EXIT

    tools/test.sh "${MAIN_LANE[@]}" || status=1
    wait "$side_lane" || status=1
    cat "$side_log"
    if ((status == 0)); then echo "All suites passed."; else echo "A suite FAILED."; fi
    return "$status"
}

choose "${MAIN_LANE[*]} ${SIDE_LANE[*]} debian13" "$@"
tools/install-packages.sh build test package npm
if (($# > 0)); then
    run_chosen
else
    if has_rig; then tools/install-packages.sh rig; fi
    run_two_lanes
fi
