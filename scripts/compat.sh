#!/usr/bin/env bash
# usage: compat.sh [COMMIT]
# Builds the examples and the demonstration of a release with that release's headers, inline paths
# included, and runs them on this tree's shared library. Without an argument, the first release.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

release=${1:-ae149f4}
out=$root/build/compat

need_test_tools git
git -C "$root" cat-file -e "$release^{commit}" 2>/dev/null ||
    die "commit $release is not here. This needs a git clone with its history;" \
        "in a shallow one, run: git fetch --unshallow"
build library wfe
rm -rf "$out"
mkdir -p "$out"
git -C "$root" archive "$release" | tar -x -C "$out"
cd "$out"

# try NAME COMPILER ARGUMENT...: as the release built it, but for the library.
try() {
    quietly "${@:2}" -O2 -pthread -Iinclude -o "$1.out" -L"$root/build/library" -lwfe \
        -Wl,-rpath,"$root/build/library" -Wl,--as-needed -lcmocka
    quietly timeout 300 "./$1.out" "${arguments[@]}"
    WFE_CHECK=1 quietly timeout 300 "./$1.out" "${arguments[@]}"
    say "ran, also in checked mode: $1"
}

unset LD_LIBRARY_PATH WFE_CHECK WFE_STRESS
arguments=()
for source in examples/*.c; do
    try "$source" cc -std=gnu11 "$source"
done
for source in examples/*.cpp; do
    try "$source" c++ -std=c++17 "$source"
done
demo=examples/demo
[ -d $demo ] || demo=demo
arguments=(--quick)
try $demo cc -std=c11 -D_GNU_SOURCE $demo/*.c
say "The programs of release $release run on this library."
