#!/usr/bin/env bash
# The suite on the Hazard Eras build.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need_test_tools binutils
build fallback
if [[ $(objdump -d "$root/build/fallback/libwfe.so") =~ cmpxchg16b|[[:space:]]casp ]]; then
    die "the fallback build still uses a wide CAS"
fi
run_tests_again fallback "$@"
