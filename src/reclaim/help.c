/*
 * A helper runs another thread's protect for it. Two things must stay alive meanwhile.
 *
 * The source. The helper publishes the requester's claim as its own, and only then checks that the
 * request is still open. If it is, the requester still keeps the source alive, so there is no gap
 * (Lemma 4). The claim has the addresses of the source and of its parent, where the paper has the
 * parent's era: an era would not cover a root, a parent that is held or freed at once, or memory
 * that goes back to the back end. A read names no parent, and its source may be in memory that any
 * destructor frees, so its claim covers every object that was allocated by then.
 *
 * The result. The helper publishes its handover era before it loads, and keeps it until the
 * requester's reservation has that era (Lemma 5).
 */
#include "reclaim/help.h"

#include "reclaim/section.h"

/* Kept: the helper's loads must come before a scan sees either word cleared. The paper's lemmas
 * assume seq_cst. */
void wfe_help_withdraw(struct record *self)
{
    atomic_store(&self->handover_era, NO_ERA);
    atomic_store(&self->helped.source, 0);
}

#if WFE_HELPING
/* These loads pair with the requester's stores. Kept: Lemma 2 bounds a helper's rounds only if it
 * sees that the request has closed. */
static bool request_is_open(const struct record *other, uint64_t tag)
{
    return word_load(&other->request.result[RESULT_ERA]) == PENDING &&
           word_load(&other->handle.reservation[RESERVATION_TAG]) == tag;
}

/* Kept: a stale era would spoil a CAS, and HANDOVER_TRIES has none to spare for that. */
static void hand_over(struct record *other, uint64_t era, uint64_t tag)
{
    uint64_t *const reservation = other->handle.reservation;
    for (unsigned tries = 0; tries < HANDOVER_TRIES; tries++) {
        const struct pair old = {word_load(&reservation[RESERVATION_ERA]), tag};
        if (wide_cas(reservation, old, (struct pair){era, tag + 1})) {
            return;
        }
    }
}

/* Lemma 2: at most slow_path_bound() rounds, for the same reason as the requester's loop. Kept:
 * Lemma 5 needs the handover era published before the source is loaded. */
static void produce_result(struct record *self, struct record *other, uintptr_t source,
                           uint64_t tag)
{
    for (uint64_t rounds = 1; request_is_open(other, tag); rounds++) {
        counter_raise(&self->longest_loop, rounds);
        const uint64_t era = clock_now(self->domain);
        atomic_store(&self->handover_era, era);
        const uintptr_t value = (uintptr_t)wfe_impl_load_source((const void *)source);
        if (era == clock_now(self->domain)) {
            if (wide_cas(other->request.result, (struct pair){tag, PENDING},
                         (struct pair){value, era})) {
                hand_over(other, era, tag);
                counter_add(&self->helps, 1);
            }
            return;
        }
    }
}

/* The tag is read first and again last, so the fields read in between are that request's. Kept:
 * that, and Lemma 4, need these accesses in this order for all threads. */
static void help_thread(struct record *self, struct record *other)
{
    const uint64_t tag = word_load(&other->handle.reservation[RESERVATION_TAG]);
    if (word_load(&other->request.result[RESULT_ERA]) != PENDING) {
        return;
    }
    const struct claim *const claim = &other->request.claim;
    const uintptr_t source = atomic_load(&claim->source);
    /* These pair with the gate's loads in wfe_free_block() and domain_has_helpers(). */
    __atomic_fetch_add(&self->domain->clock.gate, GATE_HELPER, __ATOMIC_SEQ_CST);
    atomic_store(&self->helped.parent, atomic_load(&claim->parent));
    atomic_store(&self->helped.era, atomic_load(&claim->era));
    atomic_store(&self->helped.source, source);
    produce_result(self, other, source, tag);
    wfe_help_withdraw(self);
    __atomic_fetch_sub(&self->domain->clock.gate, GATE_HELPER, __ATOMIC_SEQ_CST);
}
#endif

/* Kept: `finished` must be read before `started`, or an open request could be missed. */
void wfe_increment_era(struct record *self)
{
    struct domain *const domain = self->domain;
#if WFE_HELPING
    const uint64_t finished = atomic_load(&domain->finished);
    if (atomic_load(&domain->started) != finished) {
        struct roster roster = roster_start(domain);
        for (struct record *other; (other = roster_next(&roster)) != NULL;) {
            help_thread(self, other);
        }
    }
#endif
    /* Pairs with every load of the clock. */
    __atomic_fetch_add(&domain->clock.era, 1, __ATOMIC_SEQ_CST);
    wfe_section_drop_lease(self);
}

/* One guest at a time, or Lemma 1 would have no bound. Kept: a guest's claim must be withdrawn
 * before the next guest writes its own in the same record. */
bool wfe_advance(struct domain *domain, struct record *self)
{
    if (self != NULL) {
        wfe_increment_era(self);
        return true;
    }
    /* Acquire and release: these hand the record from one guest to the next. */
    if (atomic_exchange_explicit(&domain->guest_busy, true, memory_order_acquire)) {
        return false;
    }
    wfe_increment_era(domain->records[GUEST_POSITION]);
    atomic_store_explicit(&domain->guest_busy, false, memory_order_release);
    return true;
}

/* Kept: if the parent or era is from a later claim, its load acquires the end of this one. */
bool wfe_helper_claims(const struct domain *domain, claim_test *test, void *context)
{
    if (!domain_has_helpers(domain)) {
        return false;
    }
    struct roster roster = roster_start(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        /* The source is written last. If the rest is from a later claim, this one has ended. */
        const uintptr_t source = atomic_load(&other->helped.source);
        if (source != 0 && test(source, atomic_load(&other->helped.parent),
                                atomic_load(&other->helped.era), context)) {
            return true;
        }
    }
    return false;
}

struct range {
    uintptr_t start;
    size_t size;
};

static bool is_within(uintptr_t source, uintptr_t parent, uint64_t era, void *context)
{
    const struct range *const range = context;
    (void)parent;
    (void)era;
    return source - range->start < range->size;
}

bool wfe_helper_within(const struct domain *domain, const volatile void *memory, size_t size)
{
    return wfe_helper_claims(domain, is_within, &(struct range){(uintptr_t)memory, size});
}
