#!/usr/bin/env bash
# The library's source alone, with and without the fallback, draws no warning from gcc or clang.
set -euo pipefail
. "$(dirname "$0")/../lib.sh"

need_library_tools clang
flags=(-std=c11 -D_GNU_SOURCE -Iinclude -Isrc -fsyntax-only -Werror -Wall -Wextra -Wconversion
    -Wshadow -Wmissing-prototypes -Wstrict-prototypes "$(atomics_flag)")
for compiler in gcc clang; do
    for variant in -DNDEBUG -DWFE_HAZARD_ERAS; do
        project_files '*.c' | grep -E '^(src|arenas)/' |
            for_each_line $compiler "${flags[@]}" $variant
    done
done

cd "$root"
strays=$(grep -rlE '#\s*include\s*.mimalloc' src arenas include | grep -vx arenas/mimalloc.c || true)
[ -z "$strays" ] || die "only arenas/mimalloc.c may include mimalloc.h, but so does: $strays"

# A stall's own lock is the one that a fork does not hold.
strays=$(grep -rlE 'pthread_mutex_(try|un)?lock' src | grep -vE '^src/(platform/|testing/stall)' || true)
[ -z "$strays" ] || die "locks go through platform/lock.h, but not in: $strays"
