# shellcheck shell=bash
# Part of the run script: tries each fault in faults/ on a copy of build/schedule/plain. A fault is
#
#   fault NAME PROGRAM SCENARIO   what must catch it
#   in FILE
#   - a piece of a line, which must occur exactly once in FILE
#   + what takes its place
#
# and may have more such changes. "extra" in place of "fault" leaves it out of the quick form. After
# a change to a header, "only FILE..." has just those sources compiled again, which saves time.

# substitute FILE OLD NEW
substitute() {
    local text
    text=$(<"$1")
    [[ $text == *"$2"* && ${text#*"$2"} != *"$2"* ]] ||
        die "a fault is out of date: ${1#"$out"/*/*/} must have this exactly once: $2"
    printf '%s\n' "${text/"$2"/"$3"}" >"$1"
}

# apply_fault NAME TREE
apply_fault() {
    local word rest file old sources
    while read -r word rest; do
        case $word in
        in) file=$2/$rest ;;
        -) old=$rest ;;
        +) substitute "$file" "$old" "$rest" ;;
        only)
            touch -r "$out/plain/${file#"$2"/}" "$file"
            read -ra sources <<<"$rest"
            (cd "$2" && touch -c "${sources[@]}")
            ;;
        esac
    done < <(sed -Ens "/^(fault|extra) $1 /,/^\$/p" "$here"/faults/*.txt)
}

# try_fault NAME PROGRAM SCENARIO: prints what caught it. A fault that only crashes the build or
# stops a scenario from reaching its events is not caught. One that is not caught leaves its tree.
try_fault() {
    local tree=$out/mutants/$1 form=() cause
    [ "$2" != steps ] || form=(--quick)
    cp -a "$out/plain" "$tree"
    apply_fault "$1" "$tree"
    jobs=1 compile "$tree" "$(atomics_flag) -w" "$2" # a fault may leave a name unused
    cause=$("$tree/$2" "${form[@]}" "$3" 2>/dev/null | sed -n 's/^FAILED //p') || true
    printf '%-26s %s\n' "$1" "${cause:-NOT CAUGHT by $3}"
    [ -z "$cause" ] || rm -rf "$tree"
}

# try_faults [NAME]
try_faults() {
    local kinds='fault|extra' faults name program scenario started=0 missed
    [ ${#quick[@]} = 0 ] || kinds=fault
    faults=$(sed -En "s/^($kinds) (${1:-[^ ]+} )/\\2/p" "$here"/faults/*.txt)
    [ -n "$faults" ] || die "no such fault in verify/schedule/faults: ${1:-}"
    while read -r program scenario; do
        # It must pass without a fault, which the run script may have seen already.
        [ "$out/plain/$program.passed" -nt "$out/plain/$program" ] ||
            quietly "$out/plain/$program" --quick "$scenario"
    done < <(cut -d' ' -f2,3 <<<"$faults" | sort -u)
    rm -rf "$out/mutants"
    mkdir -p "$out/mutants"
    echo "Faults in the C source, and what caught them:"
    while read -r name program scenario; do
        ((started++ < jobs)) || wait -n || true
        try_fault "$name" "$program" "$scenario" &
    done <<<"$faults"
    wait
    mapfile -t missed < <(ls "$out/mutants")
    [ ${#missed[@]} = 0 ] || die "not caught: ${missed[*]}"
    if [ $# = 0 ]; then
        echo "Faults in the model:"
        "$root/verify/model/run" --mutants "${quick[@]}"
    fi
}
