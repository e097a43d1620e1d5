/* Arenas: their defaults, their threads and their statistics. */
#include <wfe/backend.h>

#include "core/actor.h"

static void null_means_the_default_arena(void **state)
{
    (void)state;
    wfe_arena_t *const arena = wfe_default_arena();
    assert_non_null(arena);
    assert_ptr_equal(wfe_attach(NULL), wfe_attach(arena));
    assert_int_equal(wfe_arena_max_threads(NULL), 1024);
    void *const blocks[] = {wfe_malloc(0), wfe_calloc(1, 1), wfe_aligned_alloc(64, 1),
                            wfe_arena_malloc(NULL, 1), wfe_arena_aligned_alloc(NULL, 64, 1)};
    assert_int_equal(test_stats(arena).live_blocks, COUNT_OF(blocks));
    for (unsigned i = 0; i < COUNT_OF(blocks); i++) {
        wfe_retire(blocks[i]);
    }
    assert_int_equal(test_stats(NULL).retired_blocks, COUNT_OF(blocks));
    assert_int_equal(wfe_cleanup(wfe_attach(NULL)), COUNT_OF(blocks));
    assert_true(wfe_arena_trim(NULL) > 0);
}

static void a_config_has_defaults_and_its_name_is_copied(void **state)
{
    (void)state;
    wfe_arena_t *const plain = wfe_arena_create(NULL);
    assert_int_equal(wfe_arena_max_threads(plain), 256);
    assert_failed(wfe_arena_malloc(plain, SIZE_MAX), ENOMEM, "\"unnamed\"");
    wfe_arena_destroy(plain);

    char name[] = "first";
    wfe_arena_t *const named = wfe_arena_create(&(wfe_config_t){.name = name, .max_threads = 3});
    name[0] = 'x';
    assert_int_equal(wfe_arena_max_threads(named), 3);
    assert_failed(wfe_arena_malloc(named, SIZE_MAX), ENOMEM, "\"first\"");
    wfe_arena_destroy(named);
}

/* More arenas than a thread remembers, visited in turn. */
static void a_thread_has_one_handle_in_each_arena(void **state)
{
    (void)state;
    struct fixture fixtures[11];
    void *blocks[COUNT_OF(fixtures)];
    for (unsigned i = 0; i < COUNT_OF(fixtures); i++) {
        fixtures[i] = fixture_with(0);
        blocks[i] = wfe_arena_malloc(fixtures[i].arena, NODE_BYTES);
    }
    for (unsigned i = 0; i < COUNT_OF(fixtures); i++) {
        (i % 2 == 0 ? wfe_retire : wfe_free)(blocks[i]);
    }
    for (unsigned i = 0; i < COUNT_OF(fixtures); i++) {
        assert_ptr_equal(wfe_attach(fixtures[i].arena), fixtures[i].self);
        assert_int_equal(test_stats(fixtures[i].arena).threads, 1);
        assert_int_equal(wfe_cleanup(fixtures[i].self), i % 2 == 0);
        fixture_close(fixtures[i]);
    }
}

static void note_index(wfe_thread_t *self, void *seen)
{
    *(unsigned *)seen |= 1U << wfe_thread_index(self);
}

static void indices_are_distinct_and_the_span_never_falls(void **state)
{
    (void)state;
    enum {
        ACTORS = 3
    };
    struct actor *actors[ACTORS];
    const unsigned threads = ACTORS + 1;
    const struct fixture fixture = fixture_open((wfe_config_t){.max_threads = threads});
    for (unsigned round = 0; round < 2; round++) {
        unsigned seen = 0;
        note_index(fixture.self, &seen);
        for (unsigned i = 0; i < ACTORS; i++) {
            assert_int_equal(wfe_thread_span(fixture.self), round == 0 ? i + 1 : threads);
            actors[i] = actor_start(fixture.arena);
            actor_run(actors[i], note_index, &seen);
        }
        assert_int_equal(seen, (1U << threads) - 1);
        assert_int_equal(test_stats(fixture.arena).threads, threads);
        for (unsigned i = 0; i < ACTORS; i++) {
            actor_stop(actors[i]);
        }
        assert_int_equal(test_stats(fixture.arena).threads, 1);
    }
    fixture_close(fixture);
}

static void a_full_table_refuses_attach_but_not_retire_or_free(void **state)
{
    (void)state;
    struct fixture fixture = fixture_open((wfe_config_t){.max_threads = 1});
    void *const retired = filled_block(fixture.self, NODE_BYTES);
    void *const freed = filled_block(fixture.self, NODE_BYTES);
    wfe_detach(fixture.self);
    struct actor *const occupant = actor_start(fixture.arena);
    assert_failed(wfe_attach(fixture.arena), EAGAIN, "max_threads is 1");
    assert_failed(wfe_arena_malloc(fixture.arena, 1), EAGAIN, "max_threads is 1");
    assert_failed(wfe_realloc(freed, MIB), EAGAIN, "max_threads is 1");
    wfe_retire(retired);
    wfe_free(freed);
    assert_int_equal(errno, 0);
    /* With no ring to put it in, the retire has reclaimed the block itself. */
    assert_int_equal(test_stats(fixture.arena).retired_blocks, 0);
    assert_int_equal(test_stats(fixture.arena).live_blocks, 0);
    actor_stop(occupant);
    fixture.self = wfe_attach(fixture.arena);
    fixture_close(fixture);
}

static void *counting_acquire(void *held, size_t size, size_t alignment)
{
    *(size_t *)held += size;
    return wfe_backend_mimalloc()->acquire(NULL, size, alignment);
}

static void counting_release(void *held, void *memory, size_t size)
{
    *(size_t *)held -= size;
    wfe_backend_mimalloc()->release(NULL, memory, size);
}

static void statistics_are_exact_when_quiet(void **state)
{
    (void)state;
    size_t held = 0;
    const wfe_backend_t backend = {
        .acquire = counting_acquire, .release = counting_release, .context = &held};
    const struct fixture fixture = fixture_open((wfe_config_t){.backend = &backend});
    void *blocks[20];
    for (unsigned i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = filled_block(fixture.self, (size_t)1 << i);
        assert_int_equal(test_stats(fixture.arena).held_bytes, held);
    }
    const wfe_stats_t full = test_stats(fixture.arena);
    assert_in_range(full.live_bytes, (size_t)1 << COUNT_OF(blocks), held);

    root_t root = NULL;
    wfe_protect(fixture.self, &root, 0, NULL);
    for (unsigned i = 0; i < COUNT_OF(blocks); i++) {
        wfe_retire(blocks[i]);
        const wfe_stats_t stats = test_stats(fixture.arena);
        assert_int_equal(stats.retired_blocks, i + 1);
        assert_int_equal(stats.live_blocks, COUNT_OF(blocks) - i - 1);
        assert_int_equal(stats.live_bytes + stats.retired_bytes, full.live_bytes);
    }
    wfe_clear(fixture.self);
    wfe_cleanup(fixture.self);
    const size_t before_trim = held;
    const size_t trimmed = wfe_arena_trim(fixture.arena);
    assert_int_equal(trimmed, before_trim - held);
    assert_true(held < 64 * KIB);

    wfe_stats_t last;
    memset(&last, PATTERN, sizeof last);
    wfe_arena_stats(fixture.arena, &last);
    assert_int_equal(last.held_bytes, held);
    assert_int_equal(last.peak_held_bytes, full.held_bytes);
    assert_true(is_filled(last.reserved, sizeof last.reserved, 0));

    filled_block(fixture.self, NODE_BYTES);
    filled_block(fixture.self, MIB);
    wfe_arena_destroy(fixture.arena);
    assert_int_equal(held, 0);
}

static void a_reserved_arena_holds_its_limit_and_is_never_trimmed(void **state)
{
    (void)state;
    const struct fixture fixture =
        fixture_open((wfe_config_t){.flags = WFE_RESERVE, .limit_bytes = 4 * MIB});
    wfe_free(filled_block(fixture.self, MIB));
    assert_int_equal(wfe_arena_trim(fixture.arena), 0);
    assert_int_equal(test_stats(fixture.arena).held_bytes, 4 * MIB);
    fixture_close(fixture);
}

/* Small blocks pile up while larger ones come and go. Together they never fill a tenth. */
static void mix_lifetimes(wfe_thread_t *self)
{
    for (unsigned i = 0; i < 2000; i++) {
        if (i % 4 == 0) {
            filled_block(self, 5000);
        }
        wfe_free(wfe_alloc_block(self, 100 * KIB));
    }
}

static void long_lived_blocks_do_not_scatter_over_the_arena(void **state)
{
    (void)state;
    const struct fixture fixture =
        fixture_open((wfe_config_t){.flags = WFE_RESERVE, .limit_bytes = 32 * MIB});
    mix_lifetimes(fixture.self);
    for (unsigned i = 0; i < 10; i++) {
        assert_non_null(wfe_alloc_block(fixture.self, WFE_RESERVE_MAX_BLOCK));
    }
    wfe_arena_destroy(fixture.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(null_means_the_default_arena),
        cmocka_unit_test(a_config_has_defaults_and_its_name_is_copied),
        cmocka_unit_test(a_thread_has_one_handle_in_each_arena),
        cmocka_unit_test(indices_are_distinct_and_the_span_never_falls),
        cmocka_unit_test(a_full_table_refuses_attach_but_not_retire_or_free),
        cmocka_unit_test(statistics_are_exact_when_quiet),
        cmocka_unit_test(a_reserved_arena_holds_its_limit_and_is_never_trimmed),
        cmocka_unit_test(long_lived_blocks_do_not_scatter_over_the_arena),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
