#!/usr/bin/env bash
# usage: public_calls.sh INCLUDE-FOLDER
# Prints every function that a C header there gives to programs, however it is declared: all but
# the static wfe_impl_ helpers of the inline paths. A function-like macro counts as well, since no
# other language can call one.
set -euo pipefail

headers=$(find "$1" -name '*.h' -printf '#include <%P>\n')
{
    cc -E -P -I"$1" -x c - <<<"$headers" | tr '\n' ' ' |
        sed -E ':body; s/\{[^{}]*\}/;/; t body' | tr ';' '\n' |
        sed -E '/\btypedef\b/d; /\bstatic\b.*\bwfe_impl_\w+ *\(/d' | grep -oP '\bwfe_\w+(?= *\((?!\*))'
    cc -E -dM -I"$1" -x c - <<<"$headers" | sed -nE 's/^#define (wfe_\w+)\(.*/\1/p'
} | LC_ALL=C sort -u
