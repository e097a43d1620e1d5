#include "runtime/world.h"

#include <inttypes.h>

#include "reclaim/help.h"
#include "reclaim/protect.h"

wfe_arena_t *arena;

void world_open(wfe_config_t config)
{
    config.backend = &shadow_backend;
    arena = wfe_arena_create(&config);
    REQUIRE(arena != NULL, "%s", wfe_last_error());
    if (arena->domain.leases) {
        arena->domain.lease_price = 1; /* a trial is too short to earn one at the real price */
    }
}

wfe_thread_t *attached(void)
{
    wfe_thread_t *const self = wfe_attach(arena);
    REQUIRE(self != NULL, "%s", wfe_last_error());
    return self;
}

void *new_block(size_t size)
{
    void *const block = wfe_alloc_block(attached(), size);
    REQUIRE(block != NULL, "%s", wfe_last_error());
    return block;
}

void advance_era(struct actor *self)
{
    (void)self;
    wfe_increment_era(record_of(attached()));
}

bool has_open_request(const struct record *record)
{
    return record->request.result[RESULT_ERA] == PENDING;
}

unsigned world_chunks(void)
{
    unsigned count = 0;
    for (const struct chunk *chunk = pool_chunks(&arena->domain.heap.pool); chunk != NULL;
         chunk = chunk->next) {
        count++;
    }
    return count;
}

/* They exit one after another, which needs no memory model. */
void world_dismiss(void)
{
    const bool had_model = machine.has_model;
    actors_join();
    machine.has_model = machine.is_weak = false;
    for (struct actor *actor = actors; actor < actors + MAX_ACTORS; actor++) {
        if (actor->steps > 0) {
            actor_do(actor, actor_exit);
            actor->steps = 0;
        }
    }
    machine.has_model = had_model;
}

static void check_protocol(const struct domain *domain)
{
    REQUIRE(domain->started == domain->finished && (domain->clock.gate & GATE_HELPERS) == 0,
            "a request or a helper is still counted");
    for (unsigned position = 0; position < domain_record_count(domain); position++) {
        const uint64_t rounds = domain->records[position]->longest_loop;
        REQUIRE(rounds <= slow_path_bound(domain), "a slow path took %" PRIu64 " rounds", rounds);
    }
}

/* Counted bit by bit, apart from the library's way of doing it. */
unsigned world_longest_listed(const struct chunk *chunk, unsigned list)
{
    unsigned longest = 0;
    for (uint64_t word = chunk->node.lists[list]; word != 0; word &= word << 1) {
        longest++;
    }
    return list_has_runs(list) || longest == 0 ? longest : 1;
}

/* No summary may hide a page. One that is too high is put right by the next search. */
static void check_summaries(void)
{
    for (const struct chunk *chunk = pool_chunks(&arena->domain.heap.pool); chunk != NULL;
         chunk = chunk->next) {
        for (unsigned list = 0; list < LIST_COUNT; list++) {
            const unsigned longest = world_longest_listed(chunk, list);
            for (const struct branch *branch = chunk->node.parent; longest > 0 && branch != NULL;
                 branch = branch->node.parent) {
                REQUIRE((branch->node.lists[list] & SUMMARY_RUN) >= longest,
                        "a summary hides pages on list %u", list);
            }
        }
    }
}

/* Trimming has emptied the lists of the size classes. */
static void check_pool(const struct heap *heap)
{
    unsigned longest[LIST_COUNT] = {0};
    for (const struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        /* At the limit, metadata takes a page for good. */
        const size_t kept =
            ((uintptr_t)heap->metadata_end - 1 - (uintptr_t)chunk->base) / PAGE_BYTES;
        const uint64_t all =
            low_bits(chunk->pages) & ~(kept < CHUNK_PAGES ? bit((unsigned)kept) : 0);
        REQUIRE((chunk->node.lists[LIST_EMPTY] ^ chunk->node.lists[LIST_DROPPED]) == all,
                "a page is lost");
        REQUIRE(chunk->huge == NULL || chunk->node.lists[LIST_VACANT] == UINT64_MAX,
                "a huge block's entry is lost");
        for (unsigned list = LIST_EMPTY; list < LIST_COUNT; list++) {
            const unsigned run = world_longest_listed(chunk, list);
            longest[list] = run > longest[list] ? run : longest[list];
        }
    }
    for (unsigned list = 0; list < LIST_COUNT; list++) {
        REQUIRE((heap->pool.root.node.lists[list] & SUMMARY_RUN) == longest[list],
                "the summary of list %u is not exact", list);
    }
    REQUIRE(heap->marks == 0 && longest[LIST_MARKED] == 0, "a mark is left");
}

void world_close(void)
{
    world_dismiss();
    check_protocol(&arena->domain);
    check_summaries();
    wfe_cleanup(attached());
    wfe_arena_trim(arena);
    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    REQUIRE(shadow_blocks() == 0 && stats.live_blocks == 0 && stats.retired_blocks == 0,
            "%" PRIu64 " blocks are left; the arena counts %" PRIu64 " live, %" PRIu64 " retired",
            shadow_blocks(), stats.live_blocks, stats.retired_blocks);
    REQUIRE(stats.threads == 1, "threads that exited are still attached");
    REQUIRE(stats.held_bytes + arena->domain.heap.dropped_pages * PAGE_BYTES == shadow_held_bytes(),
            "held_bytes is wrong");
    check_pool(&arena->domain.heap);
    actor_exit(&director);
    shadow_open_pool();
    wfe_arena_destroy(arena);
    REQUIRE(shadow_held_bytes() == 0, "destroy kept %zu bytes", shadow_held_bytes());
}
