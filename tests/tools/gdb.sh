# shellcheck shell=bash
# Part of the run script: the gdb command must print what the library itself reported.

# in_gdb GDB-ARGUMENT...: prints what follows the command `echo @\n`, errors included.
in_gdb() {
    LC_ALL=C.UTF-8 timeout 120 gdb -nx -batch -iex "add-auto-load-safe-path $work/prefix" "$@" \
        >gdb.log 2>&1 || true
    sed '0,/^@$/d' gdb.log
}

# comparable [SED-ARGUMENT...]: a report without gdb's hints, and without its times, which differ.
comparable() {
    sed -E -e 's/ \[gdb thread [0-9]+\]$//; s/ for [0-9]+ ms/ for some ms/' "$@"
}

longest_ms() {
    grep -oP ' for \K[0-9]+(?= ms)' "$1" | sort -n | tail -n 1
}

# expect_same WHAT [SED-ARGUMENT...]: compares found.txt with expected.txt.
expect_same() {
    diff <(comparable "${@:2}" expected.txt) <(comparable found.txt) >&2 ||
        die "gdb's report of $1 (>) is not the library's (<). See build/tools/gdb.log." \
            "src/watchdog/wfe-gdb.py must follow changes to what a report reads."
    ! grep '^  thread' found.txt | grep -v 'gdb thread' || die "gdb did not find those threads"
    # The scene waits 30 ms between its polls, and reports after the last.
    (($(longest_ms found.txt) >= 30 && $(longest_ms found.txt) <= $(longest_ms expected.txt))) ||
        die "gdb gives a time of $(longest_ms found.txt) ms"
}

# expect_text TEXT GDB-ARGUMENT...
expect_text() {
    [[ $(in_gdb "${@:2}") == *$1* ]] || die "gdb did not say '$1':"$'\n'"$(<gdb.log)"
}

# dump_core PROGRAM SEED: leaves ./core and expected.txt. The kernel writes the core, unless this
# machine sends cores elsewhere; then gdb does.
dump_core() {
    rm -f core core.*
    if [[ $(</proc/sys/kernel/core_pattern) = core ]]; then
        (ulimit -c unlimited && "$@" >expected.txt && :) 2>scene.log || true
        mv core.* core 2>/dev/null || true
    fi
    [ -f core ] || in_gdb -ex "run $2 >expected.txt" -ex 'generate-core-file core' "$1"
    [[ -f core && -s expected.txt ]] || die "no core or no report from $*:" "$(cat scene.log gdb.log)"
}

# check_core PROGRAM SEED [GDB-ARGUMENT...]: a core has no names of threads.
check_core() {
    dump_core "$1" "$2"
    in_gdb "${@:3}" -ex 'echo @\n' -ex wfe-report "$1" core >found.txt
    expect_same "the core of $1 $2" -e 's/^(  thread [0-9]+ )".*" has/\1"" has/'
    cat found.txt >>all.txt
}

check_gdb() {
    local seed part script=$work/prefix/share/libwfe/wfe-gdb.py
    need gdb binutils
    compile scene scene -g -lwfe
    compile scene scene_static -g -l:libwfe.a -lc -lmimalloc

    # With the shared library, gdb finds the command by itself.
    in_gdb -ex 'run 1 >expected.txt' -ex 'echo @\n' -ex wfe-report ./scene >found.txt
    expect_same "a live process"
    check_core ./scene_static 2 -x "$script"
    for seed in 3 4 5; do
        check_core ./scene $seed
    done
    for part in 'in '{section,'unbounded section',slot,'spare slot','destructor slot'} \
        'pins [1-9]' 'and [0-9]* more' refusing 'holds keep' lapsed 'slow paths [1-9]'; do
        grep -q "$part" all.txt || die "no scene had '$part', so that was not compared"
    done

    local ask=(-ex 'echo @\n' -ex) head="'registry.c'::arenas"
    [ "$(in_gdb "${ask[@]}" 'wfe-report every pose' ./scene core | grep -c '^arena')" = 1 ] ||
        die "a name did not pick one arena"
    expect_text 'No arena has the name "x"' "${ask[@]}" 'wfe-report x' ./scene core
    expect_text 'needs a process or a core' -x "$script" "${ask[@]}" wfe-report ./scene
    expect_text 'cannot be read: it has a count*"crowd"*it has a cycle' -ex 'run 1 >/dev/null' \
        -ex "set var $head->domain.record_count = -1" \
        -ex "set var $head->next->next->next->next->next = $head" "${ask[@]}" wfe-report ./scene
    strip --strip-debug scene_static
    expect_text 'was stripped' -x "$script" -ex starti "${ask[@]}" wfe-report ./scene_static
    rm core
}
