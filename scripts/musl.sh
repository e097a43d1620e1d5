#!/usr/bin/env bash
# Builds the library against musl, and loads a dozen copies of it with dlopen. Debian has no
# mimalloc for musl, so the default back end here is musl's own allocator.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need gcc musl-tools
out=$root/build/musl
rm -rf "$out"
mkdir -p "$out"/{objects,kernel}
cd "$out/objects"

# musl-gcc leaves out the kernel's headers, which serve any C library.
ln -s /usr/include/{linux,asm-generic} "/usr/include/$(gcc -print-multiarch)/asm" "$out/kernel"
flags=(-std=c11 -D_GNU_SOURCE -O1 -Wall -Wextra -Werror -pthread -I"$root/include" -I"$root/src"
    -isystem "$out/kernel" "$(atomics_flag)")
while read -r source; do
    echo "-c $source -o ${source//\//_}.o"
done < <(project_files '*.c' | grep -E '^(src|arenas)/' | grep -vx arenas/mimalloc.c) |
    sed "s|-c |&\"$root\"/|" | xargs -L 1 -P "$jobs" musl-gcc "${flags[@]}" -fPIC -fvisibility=hidden

cd "$out"
tests=$root/tests/packaging/musl
musl-gcc "${flags[@]}" -fPIC -shared -Wl,-z,nodelete,-z,now,-z,defs -o plugin.so "$tests/plugin.c" objects/*.o
musl-gcc "${flags[@]}" -o host "$tests/host.c"
for number in {1..12}; do
    cp plugin.so "plugin$number.so"
done
timeout 300 ./host ./plugin?*.so
say "On musl, a dozen copies of the library load and work."
