#!/usr/bin/env bash
# Cross-builds the suite for AArch64 with LSE and runs it under qemu-user. That tests the
# instructions and the build, but not weak ordering: the host's memory model applies.
# Both gcc and clang must give the wait-free code.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

packages=$root/build/arm64

# Downloads with an apt state of its own, so that the host gains no architecture and no package.
fetch_arm64_packages() {
    say "Unpacking arm64 mimalloc and CMocka into build/arm64"
    rm -rf "$packages"
    mkdir -p "$packages"/{lists/partial,cache,debs,unpacked}
    touch "$packages/status"
    local options=(-o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o "Dir::State::Lists=$packages/lists" -o "Dir::State::status=$packages/status"
        -o "Dir::Cache=$packages/cache" -o Acquire::Languages=none
        -o "APT::Sandbox::User=$(id -un)")
    if [ -n "${WFE_ARM64_SOURCES:-}" ]; then
        options+=(-o "Dir::Etc::SourceList=$WFE_ARM64_SOURCES" -o Dir::Etc::SourceParts=-)
    fi
    apt-get -qq "${options[@]}" update || say "Some package lists could not be fetched."

    # The runtime packages carry a version in their names, which differs between releases.
    local names=(libmimalloc-dev libcmocka-dev) deb
    mapfile -t -O 2 names < <(apt-cache "${options[@]}" depends "${names[@]}" |
        awk '$1 == "Depends:" && $2 ~ /^lib(mimalloc|cmocka)/ { print $2 }')
    (cd "$packages/debs" && apt-get -qq "${options[@]}" download "${names[@]}") ||
        die "no arm64 packages. Set WFE_ARM64_SOURCES to a sources.list file that has them."
    for deb in "$packages"/debs/*.deb; do
        dpkg-deb -x "$deb" "$packages/unpacked"
    done
    rm -rf "$packages"/{lists,cache,debs,status}
    mv "$packages/unpacked" "$packages/root"
}

[ "$(uname -m)" != aarch64 ] || die "this machine is AArch64: ./run test is the better test."
need make cmake clang gcc-aarch64-linux-gnu g++-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
if [ ! -d "$packages/root" ]; then
    is_debian || die "unpack arm64 builds of mimalloc and CMocka under $packages/root/usr first."
    fetch_arm64_packages
fi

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
