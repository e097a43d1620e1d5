#!/usr/bin/env bash
# usage: tidy.sh [FILE...]
# clang-tidy, with the compiler's warnings, on these files or on all C and C++ code. A file that
# needs more flags finds them in a compile_flags.txt beside it: one a line, paths from the root.
set -euo pipefail
. "$(dirname "$0")/../lib.sh"

tidy() {
    local flags=(-std=c11) more=() beside output
    [[ $1 == *.c ]] || flags=(-std=c++17)
    # The path analyzer takes most of the time. In C outside the library it follows fewer paths.
    [[ $1 == src/* || $1 == arenas/* || $1 == *.cpp ]] ||
        flags+=(-Xclang -analyzer-config -Xclang max-nodes=20000)
    beside=$(dirname "$1")/compile_flags.txt
    [ ! -f "$beside" ] || mapfile -t more <"$beside"
    output=$(clang-tidy --quiet "$1" -- "${flags[@]}" -D_GNU_SOURCE -Iinclude -Isrc -Itests \
        -Wall -Wextra -Wconversion "$(atomics_flag)" "${more[@]}" 2>&1) || {
        grep -v ' generated\.$' <<<"$output"
        return 1
    }
}
export -f tidy atomics_flag

need_test_tools clang clang-tidy libck-dev liburcu-dev libtbb-dev libcuckoo-dev libjemalloc-dev \
    libxenium-dev libcds-dev libabsl-dev
if [ $# -gt 0 ]; then
    printf '%s\n' "$@"
else
    project_files '*.c' '*.cpp'
fi | for_each_line bash -c 'tidy "$@"' tidy
