#!/usr/bin/env bash
# Makes the .deb and the tarball in build/package, then uses libwfe from outside in every way.
set -euo pipefail
. "$(dirname "$0")/lib.sh"

need_library_tools g++ clang git pkg-config binutils dpkg-dev file doxygen gdb
build package
cd "$root/build/package"
rm -f libwfe_*.deb libwfe-*.tar.gz
quietly cpack
"$root/tests/packaging/consumers.sh" "$PWD"
say "Every consumer ran. Made in build/package:" libwfe[-_]*
