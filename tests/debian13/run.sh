#!/bin/bash
# Runs inside.sh for each architecture in a Debian 13 system, which it keeps in FOLDER. Needs root.
#
#     tests/debian13/run.sh FOLDER [amd64] [arm64]
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$1/root
architectures=("${@:2}")
((${#architectures[@]})) || architectures=(amd64 arm64)

if [[ ! -e $1/bootstrapped ]]; then
    rm -rf --one-file-system "$root"
    mkdir -p "$1"
    mmdebstrap --quiet --variant=apt --dpkgopt=force-unsafe-io trixie "$root"
    touch "$1/bootstrapped"
fi

# A copy keeps its times, so a second run builds only what has changed.
rm -rf "$root/src"
mkdir "$root/src"
git ls-files -z | tar --create --null --files-from=- | tar --extract --directory="$root/src"

# The mounts and every process end with the namespace.
status=0
for architecture in "${architectures[@]}"; do
    env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 unshare --mount --pid --fork --kill-child \
        --root="$root" --mount-proc /src/tests/debian13/inside.sh "$architecture" || status=1
done
exit "$status"
