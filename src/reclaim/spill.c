#include "reclaim/spill.h"

#include "reclaim/scan.h"
#include "reclaim/settle.h"

struct sweep {
    unsigned count;
    void *blocks[SWEEP_BLOCKS];
    uint64_t retire_eras[SWEEP_BLOCKS];
};

void wfe_spill(void *block, uint64_t retire_era)
{
    struct domain *const domain = domain_of_block(block);
    block_side(block)->retire_era = retire_era;
    counter_add_shared(&domain->spilled_blocks, 1);
    counter_add_shared(&domain->spilled_bytes, block_bytes(block));
    wfe_marks_add(block);
}

/* Takes blocks from index `from` on, and marks the others again. Returns where to go on if the
 * sweep filled up first, or else 0. */
static unsigned take_from_page(struct marks *marks, unsigned from, struct sweep *sweep)
{
    unsigned resume = 0;
    for (void *block = wfe_marks_next(marks); block != NULL; block = wfe_marks_next(marks)) {
        const unsigned index = page_block_index(marks->page, block);
        if (index < from || sweep->count == SWEEP_BLOCKS) {
            resume = resume == 0 && index >= from ? index : resume;
            wfe_marks_add(block);
            continue;
        }
        counter_add_shared(&domain_of_block(block)->spilled_bytes, -block_bytes(block));
        counter_add_shared(&domain_of_block(block)->spilled_blocks, -UINT64_C(1));
        sweep->blocks[sweep->count] = block;
        sweep->retire_eras[sweep->count++] = block_side(block)->retire_era;
    }
    return resume;
}

/* Goes round the pages, so blocks that stay pinned cannot keep others waiting. At most
 * SWEEP_BLOCKS pages. */
static void collect(struct record *self, struct sweep *sweep)
{
    for (unsigned pages = 0; pages < SWEEP_BLOCKS && sweep->count < SWEEP_BLOCKS; pages++) {
        struct marks marks;
        const uint64_t start = self->spill_cursor;
        if (!wfe_marks_take(&self->domain->heap, &self->spill_cursor, &marks)) {
            self->spill_cursor = self->spill_resume = 0;
            if (start == 0) {
                return;
            }
            continue;
        }
        const unsigned from = self->spill_cursor == start + 1 ? self->spill_resume : 0;
        self->spill_resume = take_from_page(&marks, from, sweep);
        self->spill_cursor -= self->spill_resume != 0;
    }
}

unsigned wfe_spill_sweep(struct record *self, struct backlog *backlog)
{
    struct sweep sweep;
    uint64_t pins[SWEEP_BLOCKS];
    sweep.count = 0;
    collect(self, &sweep);
    if (sweep.count > 0) {
        wfe_scan(self->domain, sweep.retire_eras, pins, sweep.count);
    }
    for (unsigned i = 0; i < sweep.count; i++) {
        settle(self, backlog, sweep.blocks[i], pins[i]);
    }
    return sweep.count;
}

static void count_page(struct page *page, void *context)
{
    struct domain *const domain = context;
    counter_add(&domain->spilled_blocks, atomic_load(&page->marks));
    counter_add(&domain->spilled_bytes, atomic_load(&page->marks) * page->head.block_bytes);
}

void wfe_spill_repair(struct domain *domain)
{
    wfe_marks_repair(&domain->heap);
    if (counter_get(&domain->spilled_blocks) != 0) {
        counter_set(&domain->spilled_blocks, 0);
        counter_set(&domain->spilled_bytes, 0);
        wfe_heap_each_page(&domain->heap, count_page, domain);
    }
}
