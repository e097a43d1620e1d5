#!/usr/bin/env bash
# usage: lint.sh [CHECK...]
# Runs the named checks in scripts/lint, or all of them, and reports every one that fails.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

[ $# -gt 0 ] || set -- format shell includes docs warnings headers tidy
failed=()
for check in "$@"; do
    [ -x "$root/scripts/lint/$check.sh" ] || die "no such check: $check"
    say "lint: $check"
    "$root/scripts/lint/$check.sh" || failed+=("$check")
done
[ ${#failed[@]} = 0 ] || die "lint failed: ${failed[*]}"
