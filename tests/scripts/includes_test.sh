#!/usr/bin/env bash
# The check of includes accepts a good tree, and rejects each kind of bad one for its own reason.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# expect COMPLAINT [FILE INCLUDED]...: adds these includes to a good tree. An empty complaint means
# that it is still good.
expect() {
    local complaint=$1 output status=0
    rm -rf "$work/src"
    mkdir -p "$work"/src/{platform,heap,api,containers,stray}
    touch "$work"/src/{platform/os,heap/{a,b,c},api/call,containers/{list,node}}.h
    set -- heap/a.c '"heap/a.h"' heap/a.h '"heap/b.h"' heap/b.c '"c.h"' heap/c.h '"platform/os.h"' \
        api/call.c '"heap/a.h"' api/call.c '<stdio.h>' containers/list.h '"node.h"' "${@:2}"
    while [ $# -gt 0 ]; do
        echo "#include $2" >>"$work/src/$1"
        shift 2
    done
    output=$("$root/scripts/lint/includes.sh" "$work/src" 2>&1) || status=$?
    if [[ $output != *"$complaint"* || $status != $((${#complaint} > 0)) ]]; then
        die "expected '$complaint', got status $status and '$output'"
    fi
}

expect ''
expect 'an include cycle: heap/' heap/b.c '"heap/a.h"'
expect 'an include cycle: heap/' heap/c.c '"a.h"'
expect 'an include cycle: containers/' containers/node.h '"list.h"'
expect 'heap/d.c includes api/call.h, which is in a higher layer' heap/d.c '"api/call.h"'
expect 'higher layer' heap/d.c '<api/call.h>'
expect 'higher layer' heap/d.c '"../api/call.h"'
expect 'across the edge' containers/list.h '"platform/os.h"'
expect 'across the edge' api/call.c '"containers/node.h"'
expect 'stray/x.c is in no layer' stray/x.c '<stdio.h>'
