#!/bin/bash
# Checks the sources with the formatter and the linters: all of them, or those that are named.
#
#     tools/lint.sh [format] [tidy] [shell] [js] [types] [openapi]
set -euo pipefail
cd "$(dirname "$0")/.."
source tools/suites.sh
PATH=$PWD/node_modules/.bin:$PATH

sources() {
    find . \( -name .git -o -name node_modules -o -path './build*' \) -prune -o \
        -type f \( "$@" \) -print0
}

suite_format() {
    sources -name '*.[ch]' | xargs -0 clang-format --dry-run --Werror
}

# These need headers that the machine lacks: the kernel's, and the other libgpiod's.
not_compiled_here() {
    echo tests/rig/module/
    if pkg-config --atleast-version=2 libgpiod; then echo gpio_v1.c; else echo gpio_v2.c; fi
}

suite_tidy() {
    cmake -S . -B build-lint -G Ninja -DCMAKE_BUILD_TYPE=Debug -DOTP_WERROR=ON >/dev/null
    sources -name '*.c' | grep -zvFf <(not_compiled_here) |
        xargs -0 -n 4 -P "$(nproc)" clang-tidy -p build-lint --quiet 2>&1 |
        sed -E '/^[0-9]+ warnings? generated/d'
}

suite_shell() {
    sources -name '*.sh' -o -path './.ci/*' -o -path './packaging/debian/p*' -o -name init |
        xargs -0 shellcheck --external-sources
}

suite_js() {
    eslint --max-warnings 0 .
}

suite_types() {
    tsc -p web
}

suite_openapi() {
    REDOCLY_TELEMETRY=off REDOCLY_SUPPRESS_UPDATE_NOTICE=true redocly lint api/openapi.json
}

choose "format tidy shell js types openapi" "$@"
tools/install-packages.sh build test lint npm
run_chosen
