#!/usr/bin/env bash
# usage: compat.sh [COMMIT...]
# Builds the examples and the demonstration of each release with that release's headers, inline
# paths included, and runs them on this tree's shared library. Without an argument, every release.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

[ $# -gt 0 ] || set -- ae149f4 79e146f

# try NAME COMPILER ARGUMENT...: as the release built it, but for the library.
try() {
    quietly "${@:2}" -O2 -pthread -Iinclude -o "$1.out" -L"$root/build/library" -lwfe \
        -Wl,-rpath,"$root/build/library" -Wl,--as-needed -lcmocka
    quietly timeout 300 "./$1.out" "${arguments[@]}"
    WFE_CHECK=1 quietly timeout 300 "./$1.out" "${arguments[@]}"
    programs=$((programs + 1))
}

# try_release COMMIT
try_release() {
    local out=$root/build/compat/$1 arguments=() programs=0 source demo=examples/demo
    mkdir -p "$out"
    git -C "$root" archive "$1" | tar -x -C "$out"
    cd "$out"
    for source in examples/*.c; do
        try "$source" cc -std=gnu11 "$source"
    done
    for source in examples/*.cpp; do
        try "$source" c++ -std=c++17 "$source"
    done
    [ -d $demo ] || demo=demo
    arguments=(--quick)
    try $demo cc -std=c11 -D_GNU_SOURCE $demo/*.c
    say "All $programs programs of release $1 run on this library, also in checked mode."

    # The same source must compile with today's headers, too.
    printf '%s\n' "$out"/examples/*.c "$out/$demo"/*.c |
        for_each_line cc -std=gnu11 -D_GNU_SOURCE "${with_new_headers[@]}"
    printf '%s\n' "$out"/examples/*.cpp | for_each_line c++ -std=c++17 "${with_new_headers[@]}"
    say "They also compile with this tree's headers."
}

with_new_headers=(-fsyntax-only -Wall -Wextra -Werror -I"$root/include")
need_test_tools git
for release in "$@"; do
    git -C "$root" cat-file -e "$release^{commit}" 2>/dev/null ||
        die "commit $release is not here. This needs a git clone with its history;" \
            "in a shallow one, run: git fetch --unshallow"
done
build library wfe
rm -rf "$root/build/compat"
unset LD_LIBRARY_PATH WFE_CHECK WFE_STRESS
for release in "$@"; do
    try_release "$release"
done
