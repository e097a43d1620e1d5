#!/usr/bin/env bash
# All C and C++ code is as clang-format would write it.
set -euo pipefail
. "$(dirname "$0")/../lib.sh"

need clang-format
project_files '*.[ch]' '*.[ch]pp' | (cd "$root" && xargs -d '\n' clang-format --dry-run --Werror)
