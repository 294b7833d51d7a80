#!/bin/bash
# Installs what is missing from the named lists, on Debian 12 or 13, as root or through sudo.
#
#     tools/install-packages.sh LIST...
#
# LIST is a file in tools/packages without its .txt, or "npm" for what package.json names.
# A line of a list is PACKAGE[|OTHER...] [COMMAND]. It is met if any of the packages is installed,
# or if the command is on PATH; otherwise the first package that this release has is installed.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)

die() {
    echo "install-packages: $*" >&2
    exit 1
}

is_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status} ' "$1" 2>/dev/null) =~ (^| )installed ]]
}

is_met() {
    local choices=$1 command=$2 package

    [[ -n $command ]] && command -v "$command" >/dev/null && return 0
    for package in ${choices//|/ }; do
        is_installed "$package" && return 0
    done
    return 1
}

first_available() {
    local package

    for package in ${1//|/ }; do
        if [[ $(LC_ALL=C apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then
            echo "$package"
            return
        fi
    done
    die "this release of Debian has no package $1"
}

# The tests start their own servers, so those of the packages are neither started nor enabled.
install_as_root() {
    local policy=/usr/sbin/policy-rc.d packages=() choices package

    apt-get -qq update || echo "install-packages: going on with the package lists as they are" >&2
    for choices; do
        packages+=("$(first_available "$choices")")
    done
    if [[ ! -e $policy ]]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >"$policy"
        chmod 755 "$policy"
    fi
    DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 \
        install --yes --no-install-recommends "${packages[@]}" >/dev/null
    for package in "${packages[@]}"; do
        if [[ $package =~ ^(nginx|pgbouncer|postgresql|prometheus)$ ]] && command -v systemctl >/dev/null; then
            systemctl --quiet disable "$package.service"
        fi
    done
}

install_debian() {
    local missing=() list choices command

    for list; do
        [[ -f $root/tools/packages/$list.txt ]] || die "there is no list tools/packages/$list.txt"
        while read -r choices command; do
            [[ -z $choices || $choices == \#* ]] && continue
            is_met "$choices" "$command" || missing+=("$choices")
        done <"$root/tools/packages/$list.txt"
    done
    ((${#missing[@]})) || return 0

    echo "Installing ${missing[*]}" >&2
    if ((EUID == 0)); then
        "$0" --as-root "${missing[@]}"
    elif command -v sudo >/dev/null; then
        sudo "$0" --as-root "${missing[@]}"
    else
        die "run this as root, or install sudo"
    fi
}

install_npm() {
    local stamp=$root/node_modules/.installed-lock.json

    cmp -s "$root/package-lock.json" "$stamp" && return 0
    echo "Installing the npm packages" >&2
    (cd "$root" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
    cp "$root/package-lock.json" "$stamp"
}

if [[ ${1-} == --as-root ]]; then
    install_as_root "${@:2}"
    exit
fi
(($#)) || die "name a list from tools/packages, or npm"

lists=()
for name; do
    [[ $name == npm ]] || lists+=("$name")
done
if command -v dpkg-query >/dev/null; then
    install_debian "${lists[@]}"
else
    echo "This is not Debian: see tools/packages for what to install yourself." >&2
fi
if [[ " $* " == *" npm "* ]]; then
    install_npm
fi
