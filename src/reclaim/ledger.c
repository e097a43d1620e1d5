#include "reclaim/ledger.h"

/* A block goes in before it goes out, and the outs are read first. So the sums can be equal only if
 * no block was in between. Kept: these loads acquire the adds, and must come after a barrier's
 * change of generation in the one order; see look() in wait/barrier.c. */
bool wfe_ledger_is_drained(const struct domain *domain, unsigned generation)
{
    uint64_t left = 0;
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        left -= atomic_load(&domain->records[position]->ledger.out[generation]);
    }
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        left += atomic_load(&domain->records[position]->ledger.in[generation]);
    }
    return left == 0;
}

/* Relaxed: a statistic. */
static struct tally ever_retired(const struct domain *domain)
{
    struct tally total = {counter_get(&domain->guest_blocks), counter_get(&domain->guest_bytes)};
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        const wfe_thread_t *const handle = &domain->records[position]->handle;
        total.blocks += __atomic_load_n(&handle->batch_blocks, __ATOMIC_RELAXED);
        total.bytes += __atomic_load_n(&handle->batch_bytes, __ATOMIC_RELAXED);
    }
    return total;
}

struct tally wfe_ledger_retired(const struct domain *domain)
{
    struct tally left = ever_retired(domain);
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        left.blocks -= ledger_reclaimed(domain->records[position]);
        left.bytes -= counter_get(&domain->records[position]->ledger.out_bytes);
    }
    return (struct tally){left.blocks > INT64_MAX ? 0 : left.blocks,
                          left.bytes > INT64_MAX ? 0 : left.bytes};
}

void wfe_ledger_restart(struct domain *domain, struct tally in_rings,
                        const struct tally entered[GENERATIONS])
{
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        domain->records[position]->ledger = (struct ledger){0};
    }
    struct tally gone = ever_retired(domain);
    gone.blocks -= in_rings.blocks;
    gone.bytes -= in_rings.bytes;
    for (unsigned generation = 0; generation < GENERATIONS; generation++) {
        ledger_enter(domain, NULL, generation, entered[generation].blocks);
        gone.blocks -= entered[generation].blocks;
        gone.bytes -= entered[generation].bytes;
    }
    ledger_enter(domain, NULL, 0, gone.blocks);
    ledger_close(domain, NULL, 0, gone);
}
