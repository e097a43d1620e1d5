#!/usr/bin/env bash
# usage: abi.sh [--update]
# Compares the ABI with the baseline in tests/packaging/abi, or rewrites that. It has three parts:
#   libwfe.abi     exported functions, and the public types that they reach
#   layout.abi     the structs that the inline paths freeze
#   constants.txt  the headers' constants, which programs have compiled in
set -euo pipefail
. "$(dirname "$0")/lib.sh"

[ "${1:---update}" = --update ] || die "usage: ./run abi [--update]"
need_library_tools abigail-tools
build library wfe
cd "$root"
baseline=tests/packaging/abi
now=build/abi
mkdir -p $now

describe() {
    abidw --headers-dir include/wfe --drop-private-types --drop-undefined-syms \
        --exported-interfaces-only --no-architecture --no-corpus-path --no-comp-dir-path \
        --no-elf-needed --no-show-locs --no-parameter-names --short-locs --type-id-style hash "$1"
}

# Writes a program that prints every enumerator and every macro that is a number.
constants_program() {
    printf '#include <%s>\n' stdio.h "$root"/include/wfe/*.h
    echo 'int main(void) {'
    {
        cat include/wfe/*.h | cc -fpreprocessed -dD -E -P -w - | grep -v '^#' | grep -o '\bWFE_\w*' |
            grep -vxFf <(sed -n 's/^#define \(\w*\).*/\1/p' include/wfe/*.h)
        sed -nE 's/^#define (WFE_\w+) \(*(U?INT|SIZE_|[0-9]).*/\1/p' include/wfe/*.h | grep -v _VERSION
    } | LC_ALL=C sort -u | sed 's/.*/printf("& %llu\\n", (unsigned long long)&);/'
    echo '}'
}

describe build/library/libwfe.so >$now/libwfe.abi
cc -g -shared -fPIC -Iinclude $baseline/layout.c -o $now/layout.so
abidw --no-architecture --no-corpus-path --no-comp-dir-path --no-elf-needed --no-show-locs \
    --type-id-style hash $now/layout.so >$now/layout.abi
constants_program | cc -Iinclude -x c - -o $now/constants
$now/constants >$now/constants.txt

if [ $# -gt 0 ]; then
    cp $now/{libwfe.abi,layout.abi,constants.txt} $baseline
    say "Rewrote the baseline in $baseline."
    exit
fi

same=true
# --harmless: it would otherwise pass over a renamed field, which is what a swap of two looks like.
abidiff --harmless $baseline/layout.abi $now/layout.abi || same=false
abidiff $baseline/libwfe.abi $now/libwfe.abi || same=false
diff $baseline/constants.txt $now/constants.txt || same=false
$same || die "the ABI differs from the baseline. If it only grew, run ./run abi --update;" \
    "any other change needs a new major version."
say "The ABI is that of the baseline."
