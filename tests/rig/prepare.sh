#!/bin/bash
# Makes the rig's guest from a release build that has its .deb and rig_bridge.
#
#     tests/rig/prepare.sh BUILD_DIR
#
# It leaves vmlinuz and initrd in BUILD_DIR/rig. Debian's kernel is unpacked there, not installed.
set -euo pipefail
PATH=$PATH:/usr/sbin

here=$(cd "$(dirname "$0")" && pwd)
build=$(cd "$1" && pwd)
rig=$build/rig
kernel=$rig/kernel
modules=(virtio_pci virtio_console virtio_net 9pnet_virtio 9p overlay autofs4 xhci_pci ftdi_sio
    i2c_dev i2c_mux)

dependencies() {
    LC_ALL=C apt-cache depends "$1" | awk -v name="$2" '$1 == "Depends:" && $2 ~ name { print $2 }'
}

download_kernel() {
    local image headers helpers

    image=$(dependencies linux-image-amd64 ^linux-image-)
    headers=${image/image/headers}
    mapfile -t helpers < <(dependencies "$headers" '^linux-(headers|kbuild)-')
    [[ $image ]] && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$image" "$headers" \
        "${helpers[@]}"
}

unpack_kernel() (
    rm -rf "$kernel"
    mkdir -p "$kernel/usr/lib"
    cd "$kernel"
    # Debian 12's kernel packages use /lib, and Debian 13's /usr/lib.
    ln -s usr/lib lib

    # The package lists may be missing, or name a kernel that has since been replaced.
    download_kernel || {
        if ((EUID == 0)); then apt-get -qq update; else sudo apt-get -qq update; fi
        download_kernel
    }
    for deb in *.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar --extract --keep-directory-symlink
        rm "$deb"
    done
    release=$(ls lib/modules)
    depmod --basedir . "$release"
    sed -i "s| /usr/src/| $kernel/usr/src/|" "usr/src/linux-headers-$release/Makefile"
    echo "$release" >version
)

build_module() {
    mkdir -p "$rig/module"
    cp --update "$here"/module/* "$rig/module"
    make --silent -C "$kernel/usr/src/linux-headers-$version" M="$rig/module" \
        CONFIG_DEBUG_INFO_BTF_MODULES= modules
}

# Numbered in the order in which they must be loaded.
copy_modules() {
    local count=10 file

    for file in $(modprobe --dirname "$kernel" --set-version "$version" --config /dev/null \
        --show-depends --all "${modules[@]}" | awk '$1 == "insmod" && !seen[$2]++ { print $2 }') \
        "$rig/module/otp_rig.ko"; do
        xz --decompress --force --stdout "$file" >"$1/$count-$(basename "$file" .xz)"
        count=$((count + 1))
    done
}

# The same package as a later version whose example configuration differs.
make_upgrade() {
    local tree=$rig/upgrade

    rm -rf "$tree"
    dpkg-deb --raw-extract "$1" "$tree"
    sed -i 's/^Version: .*/&+next/' "$tree/DEBIAN/control"
    echo '# New in this version.' >>"$tree/etc/otpstation/otpstation.conf"
    dpkg-deb --root-owner-group -Znone --build "$tree" "$2" >/dev/null
}

make_initrd() {
    local tree=$rig/initrd.d

    rm -rf "$tree"
    mkdir -p "$tree"/{bin,modules,rig}
    cp "$(command -v busybox)" "$tree/bin"
    cp "$here/guest/init" "$tree"
    cp "$here"/guest/*.{service,sh,conf} "$build/test-bin/rig_bridge" "$tree/rig"
    cp "$build"/otpstation_*.deb "$tree/rig/otpstation.deb"
    make_upgrade "$tree/rig/otpstation.deb" "$tree/rig/upgrade.deb"
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -subj /CN=rig \
        -addext subjectAltName=IP:127.0.0.1 -keyout "$tree/rig/key.pem" \
        -out "$tree/rig/certificate.pem" 2>/dev/null
    copy_modules "$tree/modules"
    (cd "$tree" && find . | cpio --quiet --create --format newc --owner 0:0) >"$rig/initrd"
    cp "$tree/rig/certificate.pem" "$rig"
}

[[ -f $kernel/version ]] || unpack_kernel
version=$(<"$kernel/version")
ln -sf "kernel/boot/vmlinuz-$version" "$rig/vmlinuz"
build_module
make_initrd
