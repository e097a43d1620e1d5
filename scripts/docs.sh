#!/usr/bin/env bash
# Generates the API reference and the man pages from the headers. A warning is an error.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need_library_tools doxygen
build docs wfe_docs

cd "$root/build/docs/man"
while read -r function; do
    [ -f "man3/$function.3" ] || die "$function has no man page"
    target=$(sed -n '1s/^\.so //p' "man3/$function.3")
    [ -f "${target:-man3/$function.3}" ] || die "the man page of $function leads nowhere"
done < <(grep -hoP '^WFE_(API|INLINE) [^(]*\b\Kwfe_(?!impl_)\w+(?=\()' "$root"/include/wfe/*.h)

say "Reference: build/docs/html/index.html"
say "Man pages: man -M build/docs/man wfe_protect"
