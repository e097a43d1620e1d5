#include "heap/supply.h"

#include <errno.h>

#include "platform/error.h"

void *wfe_supply_acquire(struct supply *supply, size_t size, size_t alignment)
{
    if (size > supply_room(supply)) {
        return NULL;
    }
    const int saved_errno = errno;
    void *const memory = supply->backend.acquire(supply->backend.context, size, alignment);
    errno = saved_errno;
    if (memory == NULL) {
        return NULL;
    }
    if ((uintptr_t)memory % alignment != 0) {
        wfe_misuse("wfe_backend_t.acquire", "%p is not aligned to %zu", memory, alignment);
    }
    tools_acquire_heap();
    wfe_tools_set_scanned(memory, size, true);
    counter_add(&supply->held, size);
    counter_raise(&supply->peak_held, counter_get(&supply->held));
    return memory;
}

void wfe_supply_release(struct supply *supply, void *memory, size_t size)
{
    const int saved_errno = errno;
    counter_add(&supply->held, -size);
    wfe_tools_set_scanned(memory, size, false);
    tools_allow(memory, size);
    tools_acquire_heap();
    tools_release_heap(); /* for whoever gets this memory next */
    supply->backend.release(supply->backend.context, memory, size);
    errno = saved_errno;
}

void wfe_supply_discard(const struct supply *supply, void *memory, size_t size)
{
    const int saved_errno = errno;
    tools_allow(memory, size);
    tools_acquire_heap();
    supply->backend.discard(supply->backend.context, memory, size);
    tools_release_heap();
    tools_forbid(memory, size);
    errno = saved_errno;
}
