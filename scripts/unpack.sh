# shellcheck shell=bash
# Sourced after lib.sh, for Debian packages that the checks use but must not install: those of
# another processor, a server, and CMocka's source. They go under build/.

# private_apt ARCHITECTURE deb|deb-src: enters a new folder, and fills the array `apt` with options
# for a state of apt's own there, so that the host gains no architecture and no package. The folder
# goes when the calling subshell ends.
private_apt() {
    local state sources=${WFE_APT_SOURCES:-${WFE_ARM64_SOURCES:-}}
    state=$(mktemp -d)
    # shellcheck disable=SC2064
    trap "rm -rf ${state@Q}" EXIT
    cd "$state" || exit
    mkdir -p lists/partial cache sources
    touch status
    if [ -n "$sources" ]; then
        cp "$sources" sources/given.list
    else
        cp /etc/apt/sources.list /etc/apt/sources.list.d/*.{list,sources} sources 2>/dev/null || true
    fi
    sed -i -E "s/^(Types: *)?deb( |\$)/\\1$2\\2/" sources/*
    apt=(-qq -o "APT::Architecture=$1" -o "APT::Architectures=$1" -o Acquire::Languages=none
        -o "Dir::State::Lists=$state/lists" -o "Dir::State::status=$state/status"
        -o "Dir::Cache=$state/cache" -o "Dir::Etc::SourceParts=$state/sources"
        -o Dir::Etc::SourceList=- -o "APT::Sandbox::User=$(id -un)")
    # A source that is not the distribution's may have nothing of this kind, which does no harm.
    apt-get "${apt[@]}" update 2>update.log || true
}

# not_fetched WHAT
not_fetched() {
    cat update.log >&2
    die "could not fetch $1. Set WFE_APT_SOURCES to a sources.list file that has it."
}

# unpack_packages NAME ARCHITECTURE PACKAGE...: into build/unpacked/NAME, unless that exists.
unpack_packages() (
    local folder=$root/build/unpacked/$1 names=("${@:3}") deb
    [ ! -d "$folder" ] || exit 0
    is_debian || die "unpack what Debian calls ${names[*]}, for $2, under $folder/usr first."
    say "Unpacking into build/unpacked/$1: ${names[*]}"
    private_apt "$2" deb
    # A libNAME-dev needs its libNAME, whose version number differs between releases.
    mapfile -t -O ${#names[@]} names < <(apt-cache "${apt[@]}" depends "${names[@]}" |
        awk '/^[^ ]/ { stem = $1; sub(/-dev$/, "", stem) }
             $1 == "Depends:" && $2 ~ "^" stem "[0-9]" { print $2 }')
    apt-get "${apt[@]}" download "${names[@]}" || not_fetched "${*:3} for $2"
    for deb in *.deb; do
        dpkg-deb -x "$deb" unpacked
    done
    mkdir -p "${folder%/*}"
    mv unpacked "$folder"
)

fetch_cmocka() (
    local folder=$root/build/cmocka/source
    [ ! -d "$folder" ] || exit 0
    is_debian || die "unpack CMocka's source into $folder first."
    need xz-utils
    say "Unpacking CMocka's source into build/cmocka"
    private_apt "$(dpkg --print-architecture)" deb-src
    apt-get "${apt[@]}" source --download-only cmocka >/dev/null || not_fetched "CMocka's source"
    mkdir -p unpacked "${folder%/*}"
    tar -xf cmocka_*.orig.tar.?z -C unpacked --strip-components=1 --no-same-owner
    mv unpacked "$folder"
)

# static_cmocka COMPILER [FLAG]: makes build/cmocka/COMPILER/libcmocka.a. Debian ships CMocka only
# as a shared library for glibc.
static_cmocka() {
    local folder=$root/build/cmocka/$1
    [ ! -f "$folder/libcmocka.a" ] || return 0
    fetch_cmocka
    CC=$1 CFLAGS="-fPIC ${2:-}" quietly cmake -S "$root/build/cmocka/source" -B "$folder" \
        -DWITH_EXAMPLES=OFF
    quietly cmake --build "$folder" --target cmocka
    # The option for a static library differs between its versions, but the objects do not.
    ar rcs "$folder/libcmocka.a" "$folder"/src/CMakeFiles/cmocka.dir/*.o
}
