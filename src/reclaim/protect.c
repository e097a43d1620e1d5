/*
 * A pointer is protected if the clock, read after it, equals an era that was published before it.
 * Only an advance of the clock can spoil a try. After FAST_PATH_TRIES the thread posts a request,
 * and from then on whoever wants to advance the clock must first complete that request (help.c).
 *
 * The tag numbers the thread's requests. It rises before the protect returns, so a late helper's
 * wide CAS, on the result or on the reservation, fails.
 */
#include "reclaim/protect.h"

#include "reclaim/dormant.h"

#include "reclaim/snare.h"

static bool fast_path(struct record *self, const volatile void *source, void **value)
{
    for (unsigned tries = INLINE_TRIES; !WFE_HELPING || tries < FAST_PATH_TRIES; tries++) {
        *value = wfe_impl_load_source(source);
        const uint64_t era = clock_now(self->domain);
        if (era == own_reservation(self)) {
            return true;
        }
        wfe_impl_publish(&self->handle, era);
    }
    return false;
}

#if WFE_HELPING
/* Kept: Lemma 4 takes the claim's stores in this order. They are on the slow path only. */
static void post_request(struct record *self, const volatile void *source, uintptr_t parent,
                         uint64_t tag)
{
    struct request *const request = &self->request;
    atomic_fetch_add(&self->domain->started, 1);
    atomic_store(&request->claim.source, (uintptr_t)source);
    atomic_store(&request->claim.parent, parent);
    atomic_store(&request->claim.era, clock_now(self->domain));
    word_store(&request->result[RESULT_VALUE], tag);
    word_store(&request->result[RESULT_ERA], PENDING);
}

/* Loops until the request has a result: this thread's own or a helper's. At most slow_path_bound()
 * rounds. `era` is the one in the reservation. Kept: the bound needs the loop to see a helper's
 * answer at once. */
static void await_result(struct record *self, const volatile void *source, uint64_t era,
                         uint64_t tag)
{
    uint64_t *const result = self->request.result;
    uint64_t rounds = 0;
    do {
        rounds++;
        const uintptr_t value = (uintptr_t)wfe_impl_load_source(source);
        const uint64_t now = clock_now(self->domain);
        if (now == era) {
            /* If this fails, a helper has answered first. */
            wide_cas(result, (struct pair){tag, PENDING}, (struct pair){value, era});
            break;
        }
        /* If this fails, a helper has answered and moved the reservation. */
        wide_cas(self->handle.reservation, (struct pair){era, tag}, (struct pair){now, tag});
        era = now;
    } while (word_load(&result[RESULT_ERA]) == PENDING);
    counter_raise(&self->longest_loop, rounds);
}

/* Kept: a scan that sees the request finished skips the handovers, so it must see the
 * reservation. */
static void *slow_path(struct record *self, const volatile void *source, uintptr_t parent)
{
    uint64_t *const reservation = self->handle.reservation;
    const uint64_t *const result = self->request.result;
    const uint64_t tag = word_load(&reservation[RESERVATION_TAG]);
    const uint64_t era = word_load(&reservation[RESERVATION_ERA]);
    post_request(self, source, parent, tag);
    await_result(self, source, era, tag);
    /* The era comes first: a helper keeps it published only until it sees the tag move. */
    word_store(&reservation[RESERVATION_ERA], word_load(&result[RESULT_ERA]));
    word_store(&reservation[RESERVATION_TAG], tag + 1);
    atomic_fetch_add(&self->domain->finished, 1);
    return (void *)word_load(&result[RESULT_VALUE]);
}
#endif

void *wfe_get_protected(struct record *self, const volatile void *source, uintptr_t parent)
{
    void *value = NULL;
#if WFE_HELPING
    if (self->domain->force_slow_path || !fast_path(self, source, &value)) {
        value = slow_path(self, source, parent);
    }
#else
    (void)parent;
    fast_path(self, source, &value); /* Hazard Eras: it has no bound */
#endif
    return value;
}

void *wfe_protect_into(struct record *self, const volatile void *source, wfe_slot_t *slot,
                       const void *parent)
{
    tools_release(slot);
    if (!self->domain->force_slow_path && own_reservation(self) == NO_ERA) {
        wfe_impl_publish(&self->handle, clock_now(self->domain));
    }
    stay_awake(self);
    void *const value = wfe_get_protected(self, source, (uintptr_t)parent);
    wfe_impl_set_era(&slot->era, own_reservation(self));
    tools_acquire(source);
    protect_notify(self);
    return value;
}

static const uint64_t diverted_clock = WFE_IMPL_DIVERTED;

/* A signal handler that admits old inline code in between is undone, and does so again. Kept: the
 * compiler fence is for handlers, which must find the paths off before they find the era. */
void wfe_protect_publish_unseen(struct record *self, uint64_t *place, uint64_t era)
{
    const uint64_t *const inline_clock = self->handle.inline_clock;
    const uint64_t *const protect_clock = self->handle.protect_clock;
    self->handle.inline_clock = &diverted_clock;
    self->handle.protect_clock = &diverted_clock;
    atomic_signal_fence(memory_order_seq_cst);
    wfe_impl_set_era(place, era);
    full_fence();
    self->handle.inline_clock = inline_clock;
    self->handle.protect_clock = protect_clock;
}

void wfe_protect_observe(struct record *self, void (*observer)(void *context), void *context)
{
    const bool diverted = observer != NULL || self->domain->force_slow_path ||
                          domain_provokes(self->domain) || wfe_tools.checked || wfe_tools.races;
    self->after_protect = observer;
    self->after_protect_context = context;
    self->handle.inline_clock = diverted ? &diverted_clock : &self->domain->clock.era;
    self->handle.protect_clock = atomic_load_explicit(&self->has_old_inline, memory_order_relaxed)
                                     ? self->handle.inline_clock
                                     : &diverted_clock;
}

/* The flag counts as something published, for good. Kept: like any publishing, its store must come
 * before the thread wakes its record. */
void wfe_protect_admit_old_inline(struct record *self)
{
    atomic_store(&self->has_old_inline, true);
    wfe_dormant_wake(self);
    self->handle.protect_clock = self->handle.inline_clock;
}
