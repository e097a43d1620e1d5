/* From a pointer to its arena, for a C++ root that is made from the pointer alone. */
#include "checked/check.h"

wfe_arena_t *wfe_impl_arena_of(const void *address)
{
    const void *const block = address != NULL ? wfe_find_anywhere(address, NULL).block : NULL;
    return block != NULL ? arena_of(domain_of_block(block)) : NULL;
}
