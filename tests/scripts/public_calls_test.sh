#!/usr/bin/env bash
# The check that every public call is exported must see each way of declaring one, in any header.
set -euo pipefail
. "$(dirname "$0")/../../scripts/lib.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/wfe/later"
cat >"$work/wfe/later/new.h" <<'END'
/* wfe_in_a_comment() */
typedef struct wfe_pair { int (*member)(void); } wfe_pair_t;
typedef void wfe_function_type(void);
void wfe_impl_exported(void);
static inline int wfe_impl_helper(void) { return 0; }
static inline __attribute__((warn_unused_result)) int
wfe_only_inline(wfe_pair_t (*callback)(void))
{
    if (callback) { return wfe_impl_helper(); }
    return wfe_impl_helper();
}
const char *wfe_plain(void);
#define wfe_macro(x) (x)
END
found=$("$root/tests/packaging/public_calls.sh" "$work" | xargs)
[ "$found" = "wfe_impl_exported wfe_macro wfe_only_inline wfe_plain" ] || die "found: $found"
