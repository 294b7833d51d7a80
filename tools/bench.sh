#!/bin/bash
# Installs what is missing, builds with -O2, and measures each row of docs/performance.md, or the
# rows that are named. It exits with 1 if a target is missed. Run it on an otherwise idle machine.
#
#     tools/bench.sh [unit] [baseline] [400khz] [i2c-gpio] [spi] [mux] [muxes] [slots] [load]
#                    [slow-disk] [queries] [shift] [recall] [export] [start-up] [disk]
#                    [memory] [soak] [idle] [calibration]
set -euo pipefail
cd "$(dirname "$0")/.."
source tools/suites.sh

choose "unit baseline 400khz i2c-gpio spi mux muxes slots load slow-disk queries shift recall \
export start-up disk memory soak idle calibration" "$@"
tools/install-packages.sh build bench npm

export OTP_BUILD_DIR=$PWD/build-bench
echo "Building in $OTP_BUILD_DIR"
cmake -S . -B "$OTP_BUILD_DIR" -G Ninja -DCMAKE_BUILD_TYPE=RelWithDebInfo --log-level=WARNING \
    >/dev/null
cmake --build "$OTP_BUILD_DIR" \
    --target otpstationd disk-shim bench_baseline bench_calibration \
    bench_fill bench_multiply -- --quiet

# State folders go on the clone's disk: /tmp may be in memory, where a sync costs nothing.
export TMPDIR=$OTP_BUILD_DIR/scratch
mkdir -p "$TMPDIR"
exec node tests/bench/main.mjs "${chosen[@]}"
