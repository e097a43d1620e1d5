#!/usr/bin/env bash
# The suite as fully static programs on musl, then a dozen copies of the library loaded with dlopen.
# Debian has neither mimalloc nor a C++ library for musl, so this build does without both.
set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$root/scripts/unpack.sh"

need gcc g++ make cmake binutils musl-tools
out=$root/build/musl

# musl-gcc leaves out the kernel's headers, which serve any C library. Some tests need them.
mkdir -p "$out/kernel"
ln -sf /usr/include/{linux,asm-generic} "/usr/include/$(gcc -print-multiarch)/asm" "$out/kernel"
# Without this macro, here and in the preset, CMocka 1.1.5 defines uintptr_t a second time.
static_cmocka musl-gcc -D_UINTPTR_T_DEFINED
build musl
check_static musl
# That test expects dlclose to unload, which it never does on musl. The plug-ins below stand in.
run_tests musl -E "$tests_of_no_build|^test_lifecycle_dlopen\$" "$@"

cd "$out"
tests=$root/tests/packaging/musl
flags=(-std=c11 -D_GNU_SOURCE -O1 -Wall -Wextra -Werror -pthread -I"$root/include")
musl-gcc "${flags[@]}" -fPIC -shared -Wl,-z,nodelete,-z,now,-z,defs -o plugin.so \
    "$tests/plugin.c" libwfe.a
musl-gcc "${flags[@]}" -o host "$tests/host.c"
for number in {1..12}; do
    cp plugin.so "plugin$number.so"
done
timeout 300 ./host ./plugin?*.so
say "On musl, a dozen copies of the library load and work."
