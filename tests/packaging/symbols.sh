#!/usr/bin/env bash
# usage: symbols.sh SHARED-LIBRARY STATIC-LIBRARY SONAME
# What the libraries define, what they need, and how they are loaded.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

export LC_ALL=C

# symbols NM-ARGUMENT...
symbols() {
    nm --portability "$@" | awk '!/:$/ { sub(/@.*/, "", $1); print $1 }' | sort -u
}

# none COMPLAINT: the input must be empty.
none() {
    local found
    found=$(cat)
    [ -z "$found" ] || die "$1:"$'\n'"$found"
}

exported=$(symbols -D --defined-only "$1")
declared=$("$(dirname "$0")/public_calls.sh" "$root/include")
comm -23 <(echo "$exported") <(echo "$declared") | none "exported, but in no public header"
comm -13 <(echo "$exported") <(echo "$declared") | none "declared, but not exported"
symbols -g --defined-only "$2" | sed '/^wfe_/d' | none "in the static library without the prefix"

# libatomic may take a lock, and glibc's __tls_get_addr may allocate. That of musl never does.
dynamic=$(readelf -d "$1")
blocking='__atomic_|__sync_'
[[ $dynamic != *'[libc.so.6]'* ]] || blocking+='|__tls_get_addr'
symbols -D --undefined-only "$1" | sed -nE "/^($blocking)/p" | none "calls that are not wait-free"

# Libraries that dlopen loads share about 1,600 bytes of initial-exec TLS.
tls=$(readelf -lW "$1" | awk '$1 == "TLS" { print $6 }')
[ $((tls)) -le 96 ] || die "the library has $((tls)) bytes of TLS; the most is 96"

sed -nE '/NEEDED/ { /\[(libc|libpthread|libmimalloc|ld-linux)[.-]/!p }' <<<"$dynamic" |
    none "needs more than the C library and mimalloc"
for expected in "soname: [$3]" NODELETE BIND_NOW; do
    [[ $dynamic == *"$expected"* ]] || die "the dynamic section lacks $expected"
done
