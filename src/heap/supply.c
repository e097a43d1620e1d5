#include "heap/supply.h"

#include <errno.h>

#include "platform/error.h"
#include "platform/pages.h"

/* The system cannot take back one of our pages if its own are larger. */
struct supply wfe_supply_make(const wfe_backend_t *backend, size_t limit)
{
    const bool drops =
        backend->discard == wfe_pages_discard && wfe_pages_size() <= WFE_IMPL_PAGE_BYTES;
    return (struct supply){
        .backend = *backend, .drop = drops ? wfe_pages_drop : NULL, .limit = limit};
}

void *wfe_supply_acquire(struct supply *supply, size_t size, size_t alignment)
{
    if (size > supply_room(supply)) {
        return NULL;
    }
    const int saved_errno = errno;
    void *const memory = supply->backend.acquire(supply->backend.context, size, alignment);
    errno = saved_errno;
    if (memory == NULL) {
        counter_add(&supply->refusals, 1);
        return NULL;
    }
    if ((uintptr_t)memory % alignment != 0) {
        wfe_misuse("wfe_backend_t.acquire", "%p is not aligned to %zu", memory, alignment);
    }
    tools_acquire_heap();
    wfe_tools_set_scanned(memory, size, true);
    supply_charge(supply, size);
    return memory;
}

void wfe_supply_release_rest(struct supply *supply, void *memory, size_t size, size_t dropped)
{
    const int saved_errno = errno;
    counter_add(&supply->held, dropped - size);
    wfe_tools_set_scanned(memory, size, false);
    tools_allow(memory, size);
    tools_acquire_heap();
    tools_release_heap(); /* for whoever gets this memory next */
    supply->backend.release(supply->backend.context, memory, size);
    errno = saved_errno;
}

bool wfe_supply_discard_rest(struct supply *supply, void *memory, size_t size, size_t clipped)
{
    const int saved_errno = errno;
    tools_allow(memory, size);
    tools_acquire_heap();
    bool dropped = false;
    if (supply_drops(supply)) {
        dropped = supply->drop(memory, size);
    } else {
        supply->backend.discard(supply->backend.context, memory, size);
    }
    counter_add(&supply->held, dropped ? clipped - size : 0);
    tools_release_heap();
    tools_forbid(memory, size);
    errno = saved_errno;
    return dropped;
}
