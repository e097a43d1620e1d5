#!/usr/bin/env bash
# need() on pretend machines. PATH holds nothing but their tools, so no package is touched.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# tool NAME BODY
tool() {
    printf '#!/bin/sh\n%s\n' "$2" >"$work/bin/$1"
    chmod +x "$work/bin/$1"
}

# expect STATUS PATTERN PACKAGE...: the pattern is for need's messages, then the calls it made.
expect() {
    local output status=0
    : >"$work/calls"
    output=$(PATH=$work/bin need "${@:3}" 2>&1) || status=$?
    output="$output|$(tr '\n' ';' <"$work/calls")"
    [[ $status == "$1" && $output =~ $2 ]] || die "expected $1 and '$2', got $status and '$output'"
}

mkdir "$work/bin"
ln -s "$(command -v env)" "$(command -v flock)" "$work/bin"
tool id 'echo 1000'
expect 0 'Debian calls: here gone.*\|$' here gone

tool dpkg-query "case \$4 in here) echo installed ;; removed) echo not-installed ;; *) exit 1 ;; esac"
tool apt-get "echo \"\$*\" >>$work/calls
    case \$* in *update) : >$work/updated ;; *unknown) exit 100 ;; *) [ -f $work/updated ] ;; esac"
expect 0 '^\|$' here
expect 1 'no sudo.*apt-get install gone\|$' here gone

tool sudo "echo sudo >>$work/calls; exec \"\$@\""
expect 0 '^Installing with apt-get: gone removed.*\|sudo;.*update;.*recommends gone removed;$' \
    here gone removed

tool id 'echo 0'
expect 0 '\|[^;]*recommends gone;$' gone
expect 1 'could not install: unknown' unknown
