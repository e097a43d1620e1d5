# shellcheck shell=bash
# Sourced by every script: $root, $jobs, installing packages, building presets and running tests.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
jobs=${WFE_JOBS:-$(getconf _NPROCESSORS_ONLN)}

say() {
    printf '%s\n' "$*" >&2
}

die() {
    say "error: $*"
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    else
        sudo "$@"
    fi
}

is_debian() {
    command -v dpkg-query >/dev/null && command -v apt-get >/dev/null
}

is_installed() {
    [[ $(dpkg-query -W -f '${db:Status-Status} ' "$1" 2>/dev/null) =~ (^| )installed ]]
}

install_missing() {
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0

    if [ "$(id -u)" != 0 ] && ! command -v sudo >/dev/null; then
        die "packages are missing, and there is no sudo. As root, run: apt-get install ${missing[*]}"
    fi
    say "Installing with apt-get: ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    local install=("${apt[@]}" install -y --no-install-recommends "${missing[@]}")
    # The first try fails where the package lists are absent or stale.
    if ! as_root "${install[@]}" >/dev/null 2>&1; then
        say "Updating the package lists first."
        as_root "${apt[@]}" update >&2 || say "Some package lists could not be updated."
        as_root "${install[@]}" >&2 || die "could not install: ${missing[*]}"
    fi
}

# need PACKAGE...: installs those of these Debian packages that are missing, one command at a time.
# On another system it names them and goes on, since their counterparts may be there already.
need() {
    if ! is_debian; then
        say "This needs what Debian calls: $*. Install your system's counterparts if it fails."
        return
    fi
    {
        flock 9
        install_missing "$@" 9<&-
    } 9<"$root/scripts/lib.sh"
}

need_library_tools() {
    need gcc libc6-dev make cmake libmimalloc-dev "$@"
}

need_test_tools() {
    need_library_tools g++ libcmocka-dev "$@"
}

# quietly COMMAND...: shows the command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        say "$output"
        die "failed: $*"
    }
}

# Ninja is quicker, but not required. CMake reads this only for a new build folder.
if command -v ninja >/dev/null; then
    export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}
fi

# configure PRESET [CMAKE-ARGUMENT...]: prepares build/PRESET.
configure() {
    quietly cmake -S "$root" --preset "$@"
}

# build PRESET [TARGET...]: configures and builds in build/PRESET.
build() {
    local preset=$1
    shift
    say "Building in build/$preset"
    configure "$preset"
    local command=(cmake --build "$root/build/$preset" -j "$jobs" --target "${@:-all}")
    if [ -t 1 ]; then
        "${command[@]}"
    else
        quietly "${command[@]}"
    fi
}

# run_tests PRESET [CTEST-ARGUMENT...]
run_tests() {
    local preset=$1
    shift
    without_aslr ctest --test-dir "$root/build/$preset" -j "$jobs" --output-on-failure \
        --no-tests=error "$@"
}

# The tests that run nothing of the build, and so could only repeat their result in ./run test.
tests_of_no_build='^(scripts|cpp_([a-z]+_)?refuses)_'

# run_tests_again PRESET [CTEST-ARGUMENT...]: leaves those out.
run_tests_again() {
    run_tests "$1" -E "$tests_of_no_build" "${@:2}"
}

# check_static PRESET: its tests and examples must need no shared library.
check_static() {
    local program
    for program in tests/core/test_core_arena examples/example_hello; do
        [[ $(LC_ALL=C readelf -d "$root/build/$1/$program") == *"no dynamic section"* ]] ||
            die "build/$1/$program is not fully static"
    done
}

# Sanitizer runtimes before GCC 13 and LLVM 18 crash at start-up when the kernel randomises more
# than 28 address bits. This runs a command without randomisation, where that is allowed.
without_aslr() {
    if setarch -R true 2>/dev/null; then
        setarch -R "$@"
    else
        "$@"
    fi
}

# project_files GLOB...: the files with such a name, relative to $root, leaving out what is built.
project_files() {
    local glob names=(-false)
    for glob in "$@"; do
        names+=(-o -name "$glob")
    done
    find "$root" \( -path "$root/build" -o -name .git \) -prune -o \
        -type f \( "${names[@]}" \) -printf '%P\n' | LC_ALL=C sort
}

# for_each_line COMMAND...: runs it in $root on each line of the input, $jobs at a time.
for_each_line() {
    (cd "$root" && xargs -r -d '\n' -n 1 -P "$jobs" "$@")
}

# The flag that selects the wait-free code here, for checks that run a compiler without CMake.
atomics_flag() {
    case $(uname -m) in
    x86_64) echo -mcx16 ;;
    aarch64) echo -march=armv8.1-a ;;
    *) echo -DWFE_HAZARD_ERAS ;;
    esac
}
