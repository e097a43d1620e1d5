/* When a back end is asked to discard, and when it is not. */
#include <unistd.h>

#include <wfe/watchdog.h>

#include "limits/rig.h"

enum {
    PAGE_BYTES = 32 * KIB,
    BURST_BYTES = 8 * MIB,
    BLOCK_BYTES = 1000,
    /* One block stays in every third page or so, and thus in every chunk. */
    KEEP_ONE_IN = 90,
    BURST_CLASSES = 3,
    WATCHED_ARENAS = 3,
    POLL_MICROSECONDS = 20000
};

struct spy {
    wfe_backend_t backend;
    size_t discarded;
};

/* Spoils the memory, which the blocks that stay would show. */
static void spy_discard(void *context, void *memory, size_t size)
{
    REQUIRE((uintptr_t)memory % PAGE_BYTES == 0 && size % PAGE_BYTES == 0 && size > 0);
    ((struct spy *)context)->discarded += size;
    memset(memory, 0xEE, size);
}

static const wfe_backend_t *spy_start(struct spy *spy)
{
    *spy = (struct spy){.backend = *wfe_backend_mimalloc()};
    spy->backend.context = spy;
    spy->backend.discard = spy_discard;
    return &spy->backend;
}

static struct pile thinned_burst(wfe_arena_t *arena)
{
    struct pile pile = {.arena = arena, .size = BLOCK_BYTES, .most = BURST_BYTES / BLOCK_BYTES};
    pile_fill(&pile);
    size_t kept = 0;
    for (size_t i = 0; i < pile.count; i++) {
        if (i % KEEP_ONE_IN == 0) {
            pile.blocks[kept++] = pile.blocks[i];
        } else {
            wfe_free(pile.blocks[i]);
        }
    }
    pile.count = kept;
    job_cleanup(arena);
    return pile;
}

static void each_empty_page_is_discarded_once_for_each_use(void **state)
{
    (void)state;
    struct spy spy;
    wfe_failing_t passes_on = {.inner = spy_start(&spy)};
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.backend = wfe_backend_failing(&passes_on)});
    for (unsigned round = 0; round < 3; round++) {
        struct pile pile = thinned_burst(arena);
        spy.discarded = 0;
        const size_t held = test_stats(arena).held_bytes;
        const size_t released = wfe_arena_trim(arena);
        assert_int_equal(test_stats(arena).held_bytes, held - released);
        assert_in_range(spy.discarded, BURST_BYTES / 2, held);
        assert_true(round > 0 || held - released - spy.discarded <= (pile.count + 4) * PAGE_BYTES);
        spy.discarded = 0;
        assert_int_equal(wfe_arena_trim(arena) + spy.discarded, 0);
        pile_free(&pile);
    }
    finish_arena(arena);
}

/* Polls until the watched arena's empty pages have decayed, and the others for as long. */
static void poll_until_discarded(wfe_arena_t *const *arenas, size_t count, const struct spy *spy)
{
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(wfe_watchdog_start(arenas[i], NULL), 0);
    }
    while (spy->discarded == 0) {
        for (size_t i = 0; i < count; i++) {
            assert_int_equal(wfe_watchdog_poll(arenas[i], NULL), 0);
        }
        usleep(POLL_MICROSECONDS);
    }
}

static void a_watchdog_gives_pages_back_but_not_a_reserve_or_a_region(void **state)
{
    (void)state;
    static char buffer[2 * BURST_BYTES];
    struct spy growing;
    struct spy reserved;
    wfe_arena_t *const arenas[WATCHED_ARENAS] = {
        make_arena((wfe_config_t){
            .backend = spy_start(&reserved), .flags = WFE_RESERVE, .limit_bytes = 2 * BURST_BYTES}),
        make_arena((wfe_config_t){.backend = wfe_backend_region(buffer, sizeof buffer)}),
        make_arena((wfe_config_t){.backend = spy_start(&growing)})};
    struct pile piles[WATCHED_ARENAS];
    for (size_t i = 0; i < WATCHED_ARENAS; i++) {
        piles[i] = thinned_burst(arenas[i]);
    }
    pile_free(&piles[1]);
    const size_t region_held = test_stats(arenas[1]).held_bytes;
    poll_until_discarded(arenas, WATCHED_ARENAS, &growing);
    assert_true(growing.discarded >= BURST_BYTES / 2);
    assert_int_equal(test_stats(arenas[1]).held_bytes, region_held);
    assert_int_equal(wfe_arena_trim(arenas[0]) + reserved.discarded, 0);
    pile_free(&piles[0]);
    pile_free(&piles[2]);
    for (size_t i = 0; i < WATCHED_ARENAS; i++) {
        finish_arena(arenas[i]);
    }
}

static void repeat_bursts(void *arena)
{
    for (size_t size = 100; size <= 100 * BURST_CLASSES; size += 100) {
        for (unsigned round = 0; round < 3; round++) {
            struct pile pile = {.arena = arena, .size = size, .most = 4 * MIB / size};
            pile_fill(&pile);
            pile_free(&pile);
        }
    }
}

/* A few pages of each class. */
static void an_idle_thread_keeps_little_of_its_bursts(void **state)
{
    (void)state;
    for (size_t limit = 0; limit <= 256 * MIB; limit += 256 * MIB) {
        struct spy spy;
        struct actor actor;
        wfe_arena_t *const arena =
            make_arena((wfe_config_t){.limit_bytes = limit, .backend = spy_start(&spy)});
        const size_t before = test_stats(arena).held_bytes;
        actor_start(&actor);
        actor_run(&actor, repeat_bursts, arena);
        wfe_arena_trim(arena);
        assert_in_range(test_stats(arena).held_bytes - before - spy.discarded, 0,
                        BURST_CLASSES * 6 * PAGE_BYTES);
        actor_stop(&actor);
        finish_arena(arena);
    }
}

static void a_back_end_need_not_discard(void **state)
{
    (void)state;
    struct meter meter;
    wfe_failing_t passes_on = {.inner = meter_start(&meter)};
    wfe_arena_t *const arena =
        make_arena((wfe_config_t){.backend = wfe_backend_failing(&passes_on)});
    struct pile pile = thinned_burst(arena);
    wfe_arena_trim(arena);
    pile_free(&pile);
    assert_true(wfe_arena_trim(arena) >= BURST_BYTES);
    finish_arena(arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_empty_page_is_discarded_once_for_each_use),
        cmocka_unit_test(a_watchdog_gives_pages_back_but_not_a_reserve_or_a_region),
        cmocka_unit_test(an_idle_thread_keeps_little_of_its_bursts),
        cmocka_unit_test(a_back_end_need_not_discard),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
