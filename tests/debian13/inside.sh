#!/bin/bash
# In an amd64 Debian 13: builds the .deb for amd64 or arm64, runs the unit tests, installs the
# package and burns a simulated board. Programs for arm64 are cross-compiled and run in QEMU.
set -euo pipefail
readonly architecture=$1 build=/build-$1
export DEBIAN_FRONTEND=noninteractive
cd /src

emulator=() tools=(dpkg-dev file mount) options=()
if [[ $architecture == arm64 ]]; then
    emulator=(qemu-aarch64)
    tools+=(gcc-aarch64-linux-gnu qemu-user)
    options=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64
        -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64
        -DPKG_CONFIG_EXECUTABLE=/usr/bin/aarch64-linux-gnu-pkg-config)
fi

# A library's man pages may differ between its two architectures, which dpkg refuses.
install() {
    apt-get -qq -o Dpkg::Use-Pty=0 -o 'Dpkg::Options::=--path-exclude=/usr/share/man/man3/*' \
        install --yes --no-install-recommends "$@" >/dev/null
}

install_build_packages() {
    local libraries

    mapfile -t libraries < <(grep --only-matching '^lib[^|]*' tools/packages/build.txt)
    libraries+=(libcmocka-dev)
    dpkg --add-architecture "$architecture"
    apt-get -qq update
    install cmake gcc ninja-build "pkgconf:$architecture" "${tools[@]}" \
        "${libraries[@]/%/:$architecture}"
}

build_package() {
    cmake -S . -B "$build" -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DOTP_WERROR=ON \
        -DOTP_TESTS=ON -DCPACK_DEBIAN_PACKAGE_ARCHITECTURE="$architecture" "${options[@]}"
    cmake --build "$build" --parallel "$(nproc)" -- --quiet -k 0
    rm -f "$build"/*.deb
    (cd "$build" && cpack)
}

otpctl() {
    "${emulator[@]}" /usr/bin/otpctl "$@"
}

# The first burn of the README. The daemon prints its address once it serves.
burn_a_board() {
    local banner

    install --reinstall "$build"/*.deb
    exec {output}< <(exec "${emulator[@]}" "$(command -v otpstationd)" --demo --listen 127.0.0.1:0)
    read -r -u "$output" banner
    export OTPSTATION_URL=${banner##* }
    otpctl recipe upload my-pack examples/reference-16s.gg.csv --part bq76952 \
        --with examples/serial-in-chip.json
    otpctl recipe approve my-pack 1
    otpctl job run my-pack --load 1=PK-0001
}

echo "---- Debian $(</etc/debian_version), $architecture"
install_build_packages
mount -t devpts -o newinstance,ptmxmode=666 devpts /dev/pts
build_package
burn_a_board
ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error \
    --timeout 600 --label-exclude campaign
