#!/usr/bin/env bash
# usage: consumers.sh BUILD-FOLDER
# Builds and runs C and C++ programs outside the checkout, with libwfe taken in every supported
# way. The folder holds a finished build, with its .deb and its tarball.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

built=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$root/tests/packaging/consumer" "$work/source"
cd "$work"

# run_consumer PROGRAM shared|static
run_consumer() {
    local linked=static
    [[ $(readelf -d "$1") != *'[libwfe.so.'* ]] || linked=shared
    [ $linked = "$2" ] || die "$1 should link libwfe as $2, but does as $linked"
    quietly "$1"
}

# compile c|cpp FLAG...: makes ./program.
compile() {
    local compiler=(cc -std=c11)
    [ "$1" = c ] || compiler=(c++ -std=c++17)
    quietly "${compiler[@]}" -Wall -Wextra -Werror "source/consumer.$1" "${@:2}" -o program
}

with_pkg_config() (
    local libdir shared static language
    PKG_CONFIG_LIBDIR=$(dirname "$(find "$1" -name wfe.pc)")
    export PKG_CONFIG_LIBDIR
    libdir=$(pkg-config --variable=libdir wfe)
    read -ra shared <<<"$(pkg-config --cflags --libs wfe)"
    read -ra static <<<"$(pkg-config --static --cflags --libs wfe | sed 's/-lwfe/-l:libwfe.a/')"
    for language in c cpp; do
        compile $language "${shared[@]}"
        LD_LIBRARY_PATH=$libdir run_consumer ./program shared
        compile $language "${static[@]}"
        run_consumer ./program static
        if [ $language = c ] && [[ $(readelf -d program) == *libstdc++* ]]; then
            die "the static library gave a C program the C++ runtime"
        fi
    done
)

# with_cmake FOLDER CMAKE-ARGUMENT...
with_cmake() {
    local language
    quietly cmake -S source -B "$@"
    quietly cmake --build "$1" -j "$jobs"
    for language in c cpp; do
        run_consumer "$1/${language}_wfe" shared
        run_consumer "$1/${language}_static" static
    done
}

# As with_cmake, where libwfe is built as a part of the consumer.
as_subproject() {
    with_cmake "$@"
    if grep -qi '^[a-z_]*cmocka' "$1/CMakeCache.txt"; then
        die "as a subproject, libwfe looked for CMocka"
    fi
    local programs
    programs=$(find "$1" \( -name CMakeFiles -o -name '*-src' \) -prune -o \
        -type f -perm -u+x ! -name 'libwfe.so*' ! -name 'c_*' ! -name 'cpp_*' -print)
    [ -z "$programs" ] || die "as a subproject, libwfe built: $programs"
}

# levels FOLDER FILE: the -O flags with which the file is compiled.
levels() {
    local commands
    commands=$(grep "\"command\".*/$2\"" "$1/compile_commands.json") || echo "no command for $2"
    { grep -o ' -O[^ ]*' <<<"$commands" || true; } | xargs
}

# expect_failure TEXT COMMAND...
expect_failure() {
    local output
    if output=$("${@:2}" 2>&1) || [[ $output != *"$1"* ]]; then
        die "expected a failure that says '$1' from: ${*:2}"$'\n'"$output"
    fi
}

say "install prefix, moved after the install: pkg-config and find_package"
quietly cmake --install "$built" --prefix "$work/first"
mv first prefix
if grep -rlF -e "$root/" -e "$work/" prefix; then
    die "these installed files hold a path of this machine"
fi
with_pkg_config "$work/prefix"
with_cmake found -DCMAKE_PREFIX_PATH="$work/prefix"

say "control: the programs do notice when mimalloc is linked ahead of the runtimes"
archive=$(find prefix -name libwfe.a)
compile c -Iprefix/include "$archive" -lmimalloc
expect_failure "malloc was replaced" ./program
compile cpp -Iprefix/include "$archive" -lc -lmimalloc
expect_failure "operator new was replaced" ./program

say "tarball"
mkdir tarball
tar -xzf "$built"/libwfe-*.tar.gz -C tarball --strip-components=1
diff -r prefix tarball || die "the tarball differs from an install"

if is_debian; then
    say ".deb, unpacked: dependencies, pkg-config and find_package"
    deb=$(echo "$built"/libwfe_*.deb)
    depends=$(dpkg-deb --field "$deb" Depends)
    for package in libc6 'libmimalloc[0-9]' libmimalloc-dev; do
        [[ $depends =~ $package ]] || die "the .deb lacks a dependency on $package: $depends"
    done
    quietly apt-get --simulate install "$deb"
    dpkg-deb -x "$deb" deb
    with_pkg_config "$work/deb"
    with_cmake found-deb -DCMAKE_PREFIX_PATH="$work/deb/usr"
    [ -f deb/usr/share/man/man3/wfe_protect.3 ] || die "the .deb lacks the man pages"
    library=$(find deb -type f -name 'libwfe.so.*' ! -name '*.py' -printf '/%P')
    [ -f "deb/usr/share/gdb/auto-load$library-gdb.py" ] || die "gdb would not find the .deb's command"
fi

# A repository of the tree as it is now, so that uncommitted work is what gets tested.
mkdir repository
tar -C "$root" --exclude=./build --exclude=./.git -cf - . | tar -C repository --no-same-owner -xf -
git -C repository init -q -b main
git -C repository add -A
git -C repository -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false \
    commit -q -m "The working tree"

say "add_subdirectory, with clang"
CC=clang CXX=clang++ as_subproject subdirectory -DWFE_FOLDER="$work/repository" \
    -DCMAKE_BUILD_TYPE=RelWithDebInfo -DCMAKE_C_FLAGS=-gdwarf-4
[ "$(uname -m)" != x86_64 ] || "$root/tests/packaging/hidden_cas.sh" subdirectory/wfe/libwfe.so
say "FetchContent from a git URL"
as_subproject fetched -DWFE_GIT_URL="file://$work/repository" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON

say "with no build type, libwfe is optimised and the consumer is not; it installs only if asked"
[ "$(levels fetched src/api/alloc.c)" = -O2 ] || die "libwfe is not optimised"
[ -z "$(levels fetched consumer.c)" ] || die "libwfe changed the consumer's flags"
quietly cmake --install fetched --prefix "$work/own"
[ "$(find own ! -type d)" = own/bin/c_static ] || die "libwfe added to the install:" "$(find own)"
quietly cmake -S source -B fetched -DWFE_INSTALL=ON
quietly cmake --install fetched --prefix "$work/own"
[ -f own/include/wfe/wfe.h ] || die "WFE_INSTALL=ON did not install libwfe"
quietly cmake -S source -B fetched -DCMAKE_C_FLAGS=-Os
[ "$(levels fetched src/api/alloc.c)" = -Os ] || die "libwfe overrode the consumer's -Os"
quietly cmake -S source -B fetched -DCMAKE_C_FLAGS= -DCMAKE_BUILD_TYPE=Debug
[ -z "$(levels fetched src/api/alloc.c)" ] || die "libwfe overrode the consumer's build type"

say "on a machine without mimalloc: WFE_MIMALLOC=OFF, and a fully static program"
bare=(-DCMAKE_FIND_ROOT_PATH="$work/nothing" -DCMAKE_FIND_ROOT_PATH_MODE_{INCLUDE,LIBRARY}"=ONLY")
quietly cmake -S "$root" -B bare -DWFE_BUILD_TESTS=OFF -DWFE_MIMALLOC=OFF "${bare[@]}" \
    -DCMAKE_BUILD_TYPE=MinSizeRel
quietly cmake --build bare -j "$jobs"
quietly cmake --install bare --prefix "$work/bare/prefix"
[[ $(readelf -d bare/libwfe.so) != *mimalloc* ]] || die "libwfe.so still needs mimalloc"
read -ra flags <<<"$(pkg-config --static --cflags --libs "$(find bare/prefix -name wfe.pc)")"
quietly cc -static -Wl,--fatal-warnings "$root/examples/subsystems.c" "${flags[@]}" -o program
run_consumer ./program static
[[ $(gdb -nx -batch -x bare/prefix/share/libwfe/wfe-gdb.py -ex 'break wfe_arena_destroy' -ex run \
    -ex 'echo @' -ex 'wfe-report routes' ./program 2>&1) == *'@arena "routes"'*'slow paths'* ]] ||
    die "the gdb command does not work on a build without -g"

say "a missing or old mimalloc is refused with advice; 3.x is found in its versioned folders"
mkdir -p sysroot/usr/{include,lib}/mimalloc-3.1
configure_in_sysroot() {
    cmake -S repository -B sysroot/build -DWFE_BUILD_TESTS=OFF \
        -DCMAKE_FIND_ROOT_PATH="$work/sysroot" -DCMAKE_FIND_ROOT_PATH_MODE_{INCLUDE,LIBRARY}=ONLY
}
expect_failure libmimalloc-dev configure_in_sysroot
cp "$(cc -print-file-name=libmimalloc.so)" sysroot/usr/lib/mimalloc-3.1
echo '#define MI_MALLOC_VERSION 187' >sysroot/usr/include/mimalloc-3.1/mimalloc.h
expect_failure "187," configure_in_sysroot
echo '#define MI_MALLOC_VERSION 315' >sysroot/usr/include/mimalloc-3.1/mimalloc.h
quietly configure_in_sysroot
