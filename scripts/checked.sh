#!/usr/bin/env bash
# The suite in checked mode, which must find nothing wrong with correct programs.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need_test_tools
build release
export WFE_CHECK=1
run_tests_again release "$@"
