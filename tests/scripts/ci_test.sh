#!/usr/bin/env bash
# .ci/run on a pretend ./run: it leaves out no command, and any stage that fails makes it fail.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work"/{.ci,scripts}
cp "$root/.ci/run" "$work/.ci"
cat "$root/scripts/lib.sh" - >"$work/scripts/lib.sh" <<<'need() { :; }'
cat >"$work/run" <<'END'
#!/bin/sh
echo "$1" >>calls
[ "$1" != "$FAILING" ]
END
chmod +x "$work/run"
commands=$("$root/run" help | sed -nE 's/^  ([a-z][-a-z0-9]*) .*/\1/p' | sort)

# expect STATUS FAILING-COMMAND COMMANDS [ARGUMENT]
expect() {
    local output status=0
    : >"$work/calls"
    output=$(FAILING=$2 "$work/.ci/run" "${@:4}" 2>&1) || status=$?
    [[ $status = "$1" && ($1 = 0 || $output == *"error: failed: $2") ]] ||
        die "with '$2' failing, the status was $status:"$'\n'"$output"
    diff <(echo "$3") <(sort "$work/calls") || die "CI does not run each command once"
}

expect 0 none "$commands" --full
expect 0 none "$(grep -vx s390x <<<"$commands")"
for command in test lint explore; do
    expect 1 $command "$commands" --full
done
