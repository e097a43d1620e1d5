#include "reclaim/lease.h"

#include <errno.h>

#include "platform/compare.h"
#include "platform/membarrier.h"

enum {
    /* A running reader moves on within about a microsecond, which is cheaper to wait out than a
     * system call that interrupts every core. */
    PATIENT_LOADS = 1024
};

/* Kept: a stale `revoked` would cost another membarrier. */
bool wfe_lease_is_old(const struct record *other, uint64_t clock)
{
    const uint64_t lower = word_load(&other->handle.lower);
    const uint64_t era = lower != NO_ERA ? lower : word_load(&other->handle.unbounded);
    return era > atomic_load(&other->revoked) && era < clock && record_is_idle(other);
}

/* The pass uses up `patience` once, however many leases there are. */
static bool old_lease_stays(const struct domain *domain, uint64_t clock)
{
    unsigned patience = PATIENT_LOADS;
    struct roster roster = roster_start(domain);
    for (const struct record *other; (other = roster_next(&roster)) != NULL;) {
        for (; wfe_lease_is_old(other, clock); patience--) {
            if (patience == 0) {
                return true;
            }
        }
    }
    return false;
}

/* Revokers may overlap. If one overwrites a later era with its own, a lease only counts again. The
 * kernel's lack of memory passes, but any other refusal is likely to last. Kept: the store passes
 * on to scans that the reader was seen idle, after its last use of any block. */
void wfe_lease_revoke(struct domain *domain, uint64_t top_price)
{
    const uint64_t clock = clock_now(domain);
    if (!old_lease_stays(domain, clock)) {
        return;
    }
    const int error = wfe_membarrier();
    if (error != 0) {
        if (error != ENOMEM) {
            counter_set(&domain->lease_price, NO_LEASES);
        }
        return;
    }
    counter_add_shared(&domain->revocations, 1);
    const uint64_t price = counter_get(&domain->lease_price);
    counter_set(&domain->lease_price,
                price < top_price ? 2 * price : smaller(price, TOP_LEASE_PRICE));
    struct roster roster = roster_start(domain);
    for (struct record *other; (other = roster_next(&roster)) != NULL;) {
        if (wfe_lease_is_old(other, clock)) {
            atomic_store(&other->revoked, clock - 1); /* pairs with note_section() */
        }
    }
}
