/* This file is instrumented, like the library. */
#include "scenarios/old_calls.h"

void *old_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot)
{
    const uint64_t *const clock = self->protect_clock;
    void *value = wfe_impl_load_source(source);
    const uint64_t era = __atomic_load_n(clock, __ATOMIC_SEQ_CST);
    if (era != __atomic_load_n(&self->reservation[0], __ATOMIC_RELAXED)) {
        if (era == WFE_IMPL_DIVERTED) {
            return wfe_impl_protect(self, source, slot, NULL);
        }
        wfe_impl_publish(self, era);
        value = wfe_impl_load_source(source);
        if (era != __atomic_load_n(clock, __ATOMIC_SEQ_CST)) {
            return wfe_impl_protect(self, source, slot, NULL);
        }
    }
    wfe_impl_set_era(&slot->era, era);
    return value;
}
