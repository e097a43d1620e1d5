#!/usr/bin/env bash
# usage: includes.sh [FOLDER]
# The includes in src/, or in FOLDER, point one way: never to a higher layer, and never in a cycle.
# x.c and x.h count as one file.
set -euo pipefail
. "$(dirname "$0")/../lib.sh"

# Lowest first. The containers stand apart: they use only the public API and one another.
layers=(platform heap reclaim arena thread wait checked api watchdog testing)
apart=containers

declare -A rank
for i in "${!layers[@]}"; do
    rank[${layers[i]}]=$i
done

cd "${1:-$root/src}"
good=true
edges=()

complain() {
    say "$*"
    good=false
}

# check FILE INCLUDED: both are relative to the folder.
check() {
    local from=${1%%/*} to=${2%%/*}
    edges+=("${1%.*} ${2%.*}")
    if [ "$from" = "$to" ]; then
        return
    elif [[ ! -v rank[$from] || ! -v rank[$to] ]]; then
        complain "$1 includes $2, across the edge of the layers"
    elif [ "${rank[$to]}" -gt "${rank[$from]}" ]; then
        complain "$1 includes $2, which is in a higher layer"
    fi
}

while read -r file; do
    folder=${file%%/*}
    [[ -v rank[$folder] || $folder = "$apart" ]] || complain "$file is in no layer"
    while read -r name; do
        # As the compiler looks: beside the file, then from the top. Others are not ours.
        for path in "${file%/*}/$name" "$name"; do
            if [ -f "$path" ]; then
                [[ $path != *./* ]] || path=$(realpath --relative-to=. "$path")
                check "$file" "$path"
                break
            fi
        done
    done < <(sed -nE 's/^\s*#\s*include\s*["<]([^">]+)[">].*/\1/p' "$file")
done < <(find . -name '*.[ch]' -printf '%P\n' | LC_ALL=C sort)

if ! cycles=$(printf '%s\n' "${edges[@]}" | LC_ALL=C tsort 2>&1 >/dev/null); then
    cycles=${cycles//tsort: -: input contains a loop:/an include cycle:}
    complain "${cycles//$'\n'tsort:/}"
fi
$good || die "includes must point one way. The layers, lowest first: ${layers[*]}"
