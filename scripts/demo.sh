#!/usr/bin/env bash
# Builds and runs the demonstration.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need_library_tools
build library wfe_demo
exec "$root/build/library/examples/demo/wfe_demo" "$@"
