#include "reclaim/quiet.h"

#include "heap/marks.h"
#include "reclaim/dormant.h"
#include "reclaim/help.h"
#include "reclaim/hold.h"
#include "reclaim/ledger.h"
#include "reclaim/parked.h"
#include "reclaim/ready.h"
#include "reclaim/ring.h"
#include "reclaim/settle.h"
#include "reclaim/survey.h"

struct census {
    struct tally entered[GENERATIONS];
    struct tally held;
};

static void count_block(struct tally *tally, const struct page *page)
{
    tally->blocks++;
    tally->bytes += page->head.block_bytes;
}

static void count_page(struct page *page, void *context)
{
    struct census *const census = context;
    for (unsigned index = 0; index < page->capacity; index++) {
        unsigned generation;
        if (page_is_marked(page, index)) {
            const union side *const side = block_side(page_block(page, index));
            count_block(&census->entered[spilled_generation(side)], page);
        } else if (wfe_hold_is_kept(page, index, &generation)) {
            count_block(&census->entered[generation], page);
            count_block(&census->held, page);
        }
    }
}

/* Kept: the default ordering, which costs nothing where no other thread runs. */
void wfe_domain_forget_operations(struct domain *domain, const struct tally taken[GENERATIONS])
{
    struct census census = {{taken[0], taken[1]}, {0, 0}};
    struct tally in_rings = {0, 0};
    atomic_store(&domain->finished, atomic_load(&domain->started));
    __atomic_fetch_and(&domain->clock.gate, ~GATE_HELPERS, __ATOMIC_SEQ_CST);
    atomic_store(&domain->guest_busy, false);
    wfe_survey_repair(domain);
    wfe_dormant_recount(domain);
    const unsigned count = domain_record_count(domain);
    for (unsigned position = 0; position < count; position++) {
        struct record *const record = domain->records[position];
        const struct tally contents = wfe_ring_contents(record);
        in_rings.blocks += contents.blocks;
        in_rings.bytes += contents.bytes;
        word_store(&record->request.result[RESULT_ERA], NO_ERA);
        wfe_help_withdraw(record);
        wfe_parked_repair(record, census.entered);
        wfe_ready_count(record, census.entered);
    }
    wfe_marks_repair(&domain->heap);
    if (heap_has_marks(&domain->heap) || counter_get(&domain->hold_blocks) != 0) {
        wfe_heap_each_page(&domain->heap, count_page, &census);
    }
    counter_set(&domain->hold_blocks, census.held.blocks);
    counter_set(&domain->hold_bytes, census.held.bytes);
    wfe_ledger_restart(domain, in_rings, census.entered);
}

static void take_held_in(struct page *page, void *chain)
{
    for (unsigned index = 0; index < page->capacity; index++) {
        void *const block = page_block(page, index);
        unsigned generation;
        if (wfe_hold_is_kept(page, index, &generation) && block_destructor(block) != NULL) {
            wfe_hold_take_back(block);
            ready_chain_add(chain, block, generation);
        }
    }
}

bool wfe_domain_overrule_holds(struct domain *domain, struct record *self)
{
    struct ready_chain held = {0};
    if (counter_get(&domain->hold_blocks) != 0) {
        wfe_heap_each_page(&domain->heap, take_held_in, &held);
    }
    wfe_ready_add(home_record(domain, self), (struct ready_chain){0}, held);
    return held.count > 0;
}
