#include "adapter.h"

#undef wfe_attach

_Thread_local wfe_thread_t *adapter_self;

#if defined(ADAPT_SECTION) || defined(ADAPT_UNBOUNDED)
wfe_slot_t adapter_no_slots[WFE_SPARE_SLOTS];
#endif

wfe_thread_t *adapter_first_attach(wfe_arena_t *arena)
{
    adapter_self = wfe_attach(arena);
    return adapter_self;
}
