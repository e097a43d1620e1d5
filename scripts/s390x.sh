#!/usr/bin/env bash
# Cross-builds the suite for s390x and runs it under qemu-user. That target is big-endian, and gets
# the lock-free fallback by itself.
set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$root/scripts/unpack.sh"

need make cmake gcc-s390x-linux-gnu g++-s390x-linux-gnu libc6-dev-s390x-cross qemu-user
unpack_packages s390x s390x libcmocka-dev
build s390x
[[ $(s390x-linux-gnu-readelf -h "$root/build/s390x/libwfe.so") == *"big endian"* ]] ||
    die "build/s390x is not big-endian"
export WFE_TEST_DIVISOR=${WFE_TEST_DIVISOR:-10}
run_tests s390x -LE native "$@"
