/*
 * A section publishes [lower, upper], and a read raises `upper` to the clock: 2GEIBR. The read goes
 * through the same reservation, request and helping as a protect, so it is wait-free too.
 *
 * A section may leave its era published, as a lease; see lease.h.
 *
 * Signals. A handler's unbounded section may begin between any two instructions here. If it finds
 * the depth at 0, the interrupted code relies on nothing yet, or on nothing any more. Otherwise it
 * cannot tell what that code has published, so it publishes in a word of its own, `nested`.
 */
#include "reclaim/section.h"

#include "reclaim/dormant.h"
#include "reclaim/lease.h"
#include "reclaim/protect.h"
#include "reclaim/slots.h"

/* Kept: the compiler fence is for signal handlers, which must find the flag set before the stores
 * that follow. */
static void divert_leave(struct record *self, bool diverted)
{
    __atomic_store_n(&self->handle.leave_diverted, diverted, __ATOMIC_RELAXED);
    atomic_signal_fence(memory_order_seq_cst);
}

static void decide_on_lease(struct record *self, uint64_t era)
{
    if (!lease_is_earned(self, era)) {
        divert_leave(self, true);
    }
}

/* A signal handler's section may replace one whose wfe_leave() has yet to call withdraw(). */
static void end_interrupted_section(struct record *self)
{
    tools_release(&self->handle.lower);
}

/* Here and below, the sequentially consistent store is also the fence. It pairs with the one in
 * clock_retire_era(), as wfe_impl_publish() does. A stale `era` only pins more. */
void wfe_section_enter(struct record *self)
{
    const uint64_t era = clock_now(self->domain);
    end_interrupted_section(self);
    wfe_impl_set_era(&self->handle.unbounded, NO_ERA);
    wfe_impl_set_era(&self->handle.upper, era);
    word_store(&self->handle.lower, era);
    stay_awake(self);
    decide_on_lease(self, era);
}

/* A signal handler's inline path trusts an `unbounded` that it finds, so the record must be awake
 * by then. The fence makes the depth keep it so; it pairs with may_protect(). The handler may also
 * have interrupted a waking, which has cleared `drowsy` and not yet changed the word. Kept: the
 * depth's store is relaxed, so nothing else orders it before the load of `drowsy`. */
static void wake_before_publishing(struct record *self)
{
    full_fence();
    if (is_drowsy(self) || counter_get(&self->wakings) != 0) {
        wfe_dormant_wake(self);
    }
}

/* Kept: the fence, because a seq_cst store does not hold back a later load that only acquires. Only
 * this thread writes `nested`, so its load is relaxed. */
void wfe_section_enter_unbounded(struct record *self)
{
    wake_before_publishing(self);
    const uint64_t era = clock_now(self->domain);
    if (section_depth(self) == 1) {
        end_interrupted_section(self);
        wfe_impl_set_era(&self->handle.lower, NO_ERA);
        wfe_protect_publish_unseen(self, &self->handle.unbounded, era);
        decide_on_lease(self, era);
    } else {
        if (atomic_load_explicit(&self->nested, memory_order_relaxed) == NO_ERA) {
            atomic_store(&self->nested, era);
            counter_set(&self->nested_by, clock_now(self->domain));
        }
        divert_leave(self, true);
        full_fence(); /* the caller's loads may be weaker than wfe_read()'s */
    }
    protect_notify(self);
}

/* Kept: a scan may have read the other words before they were cleared, so `nested` needs its own
 * release. */
static void withdraw(struct record *self)
{
    tools_release(&self->handle.lower);
    divert_leave(self, wfe_tools.checked);
    wfe_impl_set_era(&self->handle.lower, NO_ERA);
    wfe_impl_set_era(&self->handle.unbounded, NO_ERA);
    /* Release: as in wfe_impl_set_era(). */
    atomic_store_explicit(&self->nested, NO_ERA, memory_order_release);
}

void wfe_section_leave(struct record *self)
{
    if (section_depth(self) == 0) {
        withdraw(self);
    }
}

void wfe_section_drop_lease(struct record *self)
{
    if (section_depth(self) != 0) {
        divert_leave(self, true);
    } else if ((own_word(&self->handle.lower) | own_word(&self->handle.unbounded)) != NO_ERA) {
        withdraw(self);
    }
}

void wfe_section_reset(struct record *self)
{
    wfe_impl_set_depth(&self->handle, 0);
    withdraw(self);
    wfe_impl_set_era(&self->handle.walk_era, NO_ERA);
    self->earning.in_era = self->earning.fenced = 0;
}

/* With no `lower`, scans ignore `upper`, and raising it only brings reads back inline. */
static void *read_unbounded(struct record *self, const volatile void *source)
{
    if (own_word(&self->handle.lower) == NO_ERA) {
        wfe_impl_set_era(&self->handle.upper, clock_now(self->domain));
    }
    return wfe_impl_load_source(source);
}

/* An interval of several eras is no lease: the next section will not begin in its first. */
static void *read_bounded(struct record *self, const volatile void *source)
{
    void *const value = wfe_get_protected(self, source, ANY_PARENT);
    wfe_impl_set_era(&self->handle.upper, own_reservation(self));
    divert_leave(self, true);
    wfe_slots_trim_reservation(self);
    return value;
}

void *wfe_section_read(struct record *self, const volatile void *source)
{
    void *const value = (record_is_unbounded(self) ? read_unbounded : read_bounded)(self, source);
    tools_acquire(source);
    protect_notify(self);
    return value;
}

void wfe_section_extend(struct record *self, uint64_t era)
{
    const uint64_t lower = own_word(&self->handle.lower);
    if (lower != NO_ERA && lower != era) {
        divert_leave(self, true);
    }
}

/* The block is not retired yet, so the present era lies in its life and needs no second look. The
 * store is also a fence, since the next wfe_read() trusts an `upper` that is current. */
void wfe_section_cover(struct record *self)
{
    word_store(&self->handle.upper, clock_now(self->domain));
    divert_leave(self, true);
}
