/* From a pointer to a base class or a member of a C++ object, to its block. */
#include "checked/check.h"

/* A pointer into no block is given back, for checked mode to report in the call that follows. */
static void *search(const void *inside)
{
    void *const block = wfe_find_anywhere(inside, NULL).block;
    return block != NULL ? block : (void *)inside;
}

void *wfe_impl_block_of(const void *inside)
{
    if (inside == NULL) {
        return NULL;
    }
    return wfe_tools.checked || wfe_tools.memory ? search(inside) : wfe_block_around(inside);
}
