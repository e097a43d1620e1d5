#!/usr/bin/env bash
# The suite without mimalloc, as fully static programs on the system's C library.
set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$root/scripts/unpack.sh"

need gcc g++ libc6-dev make cmake binutils libcmocka-dev
static_cmocka cc
build static
check_static static
run_tests_again static "$@"
