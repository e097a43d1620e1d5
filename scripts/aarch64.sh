#!/usr/bin/env bash
# Cross-builds the suite for AArch64 with LSE and runs it under qemu-user. That tests the
# instructions and the build, but not weak ordering: the host's memory model applies.
# Both gcc and clang must give the wait-free code.
set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$root/scripts/unpack.sh"

[ "$(uname -m)" != aarch64 ] || die "this machine is AArch64: ./run test is the better test."
need make cmake clang gcc-aarch64-linux-gnu g++-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
unpack_packages aarch64 arm64 libmimalloc-dev libcmocka-dev

# expect GUARANTEE FOLDER [CMAKE-ARGUMENT...]: configuring must announce it, and the library give it.
expect() {
    local output
    say "Building in build/$2, which must be $1"
    output=$(cmake -S "$root" --preset aarch64 -B "$root/build/$2" "${@:3}" 2>&1) || die "$output"
    [[ $output == *"this build is $1"* ]] || die "configuring did not announce $1: $output"
    quietly cmake --build "$root/build/$2" -j "$jobs" --target guarantee cpp_guard
    run_tests "$2" -R '^(library_gives_what_configuring_said|cpp_guard)$'
}

# check_instructions FOLDER
check_instructions() {
    local code
    code=$(aarch64-linux-gnu-objdump -d "$root/build/$1/libwfe.so")
    grep -q $'\tcasp' <<<"$code" || die "build/$1 has no wide CAS, so it is not wait-free"
    if grep -E $'\t(lda?x[rp]|stl?x[rp])' <<<"$code"; then
        die "build/$1 has load-exclusive loops, which are not wait-free"
    fi
}

# Without LSE, the library must fall back by itself and run on an Armv8.0 core.
QEMU_CPU=cortex-a72 expect lock-free armv8.0 -DWFE_ARM_LSE=OFF

export QEMU_CPU=neoverse-n1
expect wait-free aarch64-clang -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++
check_instructions aarch64-clang
expect wait-free aarch64
check_instructions aarch64

build aarch64
export WFE_TEST_DIVISOR=${WFE_TEST_DIVISOR:-10}
run_tests aarch64 -LE native "$@"
