/*
 * abidiff sees only the types that exported symbols can reach. This makes it see the layout that
 * <wfe/inline.h> compiles into programs, whether or not the library's functions mention it.
 */
#include <wfe/wfe.h>

struct wfe_frozen_layout {
    struct wfe_thread thread;
    struct wfe_slot slot;
    struct wfe_walk walk;
    struct wfe_impl_bin bin;
    struct wfe_impl_clock clock;
    struct wfe_impl_page page;
    wfe_impl_header_t header;
};

struct wfe_frozen_layout wfe_frozen_layout;
