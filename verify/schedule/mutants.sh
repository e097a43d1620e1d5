# shellcheck shell=bash
# Part of the run script: tries each fault in faults/ on a copy of build/schedule/plain. A fault is
#
#   fault NAME PROGRAM SCENARIO   what must catch it
#   in FILE
#   - a piece of a line, which must occur exactly once in FILE
#   + what takes its place
#
# and may have more such changes. "extra" in place of "fault" leaves it out of the quick form.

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
    local word rest file old
    while read -r word rest; do
        case $word in
        in) file=$2/$rest ;;
        -) old=$rest ;;
        +) substitute "$file" "$old" "$rest" ;;
        esac
    done < <(sed -Ens "/^(fault|extra) $1 /,/^\$/p" "$here"/faults/*.txt)
}

# try_fault NAME PROGRAM SCENARIO: prints what caught it. A fault that only crashes the build or
# stops a scenario from reaching its events is not caught.
try_fault() {
    local tree=$out/mutants/$1 form=() cause
    [ "$2" != steps ] || form=(--quick)
    rm -rf "$tree"
    cp -a "$out/plain" "$tree"
    apply_fault "$1" "$tree"
    compile "$tree" "$(atomics_flag) -w" "$2" # a fault may leave a name unused
    cause=$("$tree/$2" "${form[@]}" "$3" 2>/dev/null | sed -n 's/^FAILED //p') || true
    printf '%-26s %s\n' "$1" "${cause:-NOT CAUGHT by $3}"
    [ -n "$cause" ] && rm -rf "$tree"
}

# try_faults [NAME]
try_faults() {
    local kinds='fault|extra' faults name program scenario missed=()
    [ ${#quick[@]} = 0 ] || kinds=fault
    faults=$(sed -En "s/^($kinds) (${1:-[^ ]+} )/\\2/p" "$here"/faults/*.txt)
    [ -n "$faults" ] || die "no such fault in verify/schedule/faults: ${1:-}"
    while read -r program scenario; do
        quietly "$out/plain/$program" --quick "$scenario" # it must pass without a fault
    done < <(cut -d' ' -f2,3 <<<"$faults" | sort -u)
    mkdir -p "$out/mutants"
    echo "Faults in the C source, and what caught them:"
    while read -r name program scenario; do
        try_fault "$name" "$program" "$scenario" || missed+=("$name")
    done <<<"$faults"
    [ ${#missed[@]} = 0 ] || die "not caught: ${missed[*]}"
    if [ $# = 0 ]; then
        echo "Faults in the model:"
        "$root/verify/model/run" --mutants "${quick[@]}"
    fi
}
