/* The sorted map at an arena's limit, its memory, and what its readers pin. */
#include <pthread.h>

#include "fixture.h"

enum {
    LIMIT = 1 << 20,
    NODE_BYTES = 512
};

/* Key i is i times `stride`, which is 1 for ascending keys or scatters them. */
struct subject {
    wfe_arena_t *arena;
    wfe_sorted_t *map;
    size_t size;
    uint64_t stride;
};

static const uint64_t SCATTER = UINT64_C(0x9E3779B97F4A7C15);

static struct subject open_subject(wfe_config_t config, size_t size, uint64_t stride)
{
    wfe_arena_t *const arena = new_arena(config);
    return (struct subject){arena, new_map(arena, 0), size, stride};
}

/* Gives how many keys went in. */
static uint64_t fill(const struct subject *s, uint64_t first)
{
    uint64_t next = first;
    int status;
    while ((status = insert_padded(s->map, next * s->stride, s->size)) == 0) {
        next++;
    }
    assert_int_equal(status, ENOMEM);
    assert_int_equal(errno, ENOMEM);
    assert_non_null(strstr(wfe_last_error(), "limit"));
    return next - first;
}

static void remove_range(const struct subject *s, uint64_t first, uint64_t end, uint64_t step)
{
    errno = 0;
    for (uint64_t i = first; i < end; i += step) {
        assert_int_equal(remove_padded(s->map, i * s->stride, s->size), 0);
    }
    assert_int_equal(errno, 0);
}

static bool count_visit(const void *key, size_t key_size, void *value, void *context)
{
    assert_ptr_equal(value, as_value(padded_number(key, key_size)));
    ++*(uint64_t *)context;
    return true;
}

/* Takes every block that the map could use as a node, as a list. */
static void **hog(wfe_arena_t *arena, void **list)
{
    for (void **block; (block = wfe_arena_malloc(arena, NODE_BYTES - 8)) != NULL; list = block) {
        *block = list;
    }
    return list;
}

static size_t free_list(void **list)
{
    size_t count = 0;
    for (void **next; list != NULL; list = next, count++) {
        next = *list;
        wfe_free(list);
    }
    return count;
}

static void check_full_map(const struct subject *s, uint64_t count)
{
    assert_int_equal(wfe_sorted_size(s->map), count);
    assert_false(has_padded(s->map, count * s->stride, s->size));
    const uint64_t failures = test_stats(s->arena).failed_allocs;
    for (uint64_t i = 0; i < count; i++) {
        const uint64_t number = i * s->stride;
        const void *const key = padded_key(number, s->size);
        assert_int_equal(insert_padded(s->map, number, s->size), EEXIST);
        assert_int_equal(wfe_sorted_put(s->map, key, s->size, NULL, NULL, NULL), 0);
        assert_int_equal(wfe_sorted_replace(s->map, key, s->size, NULL, as_value(number)), 0);
    }
    uint64_t visits = 0;
    assert_int_equal(wfe_sorted_scan(s->map, NULL, 0, 0, count_visit, &visits), 0);
    assert_int_equal(visits, count);
    assert_int_equal(test_stats(s->arena).failed_allocs, failures);
}

static void at_the_limit_only_adding_fails_and_removing_makes_room(void **state)
{
    (void)state;
    static const size_t sizes[] = {8, 24, 1000, 40000};
    for (unsigned run = 0; run < 8; run++) {
        const wfe_config_t config = {.limit_bytes = run / 2 < 3 ? LIMIT : 4 * LIMIT,
                                     .flags = run % 3 != 0 ? WFE_RESERVE : 0};
        const struct subject s = open_subject(config, sizes[run / 2], run % 2 == 0 ? 1 : SCATTER);
        const uint64_t count = fill(&s, 0);
        assert_true(count > config.limit_bytes / (3 * s.size + 60));
        void **const taken = hog(s.arena, NULL);
        check_full_map(&s, count);
        /* This leaves no leaf empty, and few that are even sparse. */
        remove_range(&s, 0, count, 2);
        const uint64_t more = fill(&s, count);
        assert_true(more >= count / 3);
        for (uint64_t i = 0; i < count + more; i++) {
            assert_int_equal(has_padded(s.map, i * s.stride, s.size), i >= count || i % 2 == 1);
        }
        free_list(taken);
        end_map(s.arena, s.map);
    }
}

/* Keys that came in order fill their leaves, so no two of those fit in one afterwards. */
static void removals_that_are_spread_thinly_make_room(void **state)
{
    (void)state;
    static const uint64_t steps[] = {3, 4, 10};
    for (unsigned run = 0; run < 6; run++) {
        const wfe_config_t config = {.limit_bytes = LIMIT / 2,
                                     .flags = run % 4 != 0 ? WFE_RESERVE : 0};
        const struct subject s = open_subject(config, run < 3 ? 8 : 24, 1);
        const uint64_t step = steps[run % 3];
        const uint64_t count = fill(&s, 0);
        void **const taken = hog(s.arena, NULL);
        remove_range(&s, 0, count, step);
        const uint64_t more = fill(&s, count);
        assert_true(more >= count / step / 2);
        for (uint64_t i = 0; i < count + more; i++) {
            assert_int_equal(has_padded(s.map, i, s.size), i >= count || i % step != 0);
        }
        free_list(taken);
        end_map(s.arena, s.map);
    }
}

static void a_cache_at_the_limit_keeps_its_size(void **state)
{
    (void)state;
    for (unsigned run = 0; run < 4; run++) {
        const wfe_config_t config = {.limit_bytes = LIMIT / 4, .flags = WFE_RESERVE};
        const struct subject s = open_subject(config, run < 2 ? 8 : 24, run % 2 == 0 ? 1 : SCATTER);
        const uint64_t count = fill(&s, 0);
        for (uint64_t next = count, oldest = 0; next < 3 * count; next++) {
            while (insert_padded(s.map, next * s.stride, s.size) == ENOMEM) {
                remove_range(&s, oldest, oldest + 1, 1);
                oldest++;
            }
            assert_true(next - oldest > count / 2);
        }
        end_map(s.arena, s.map);
    }
}

/* Something else takes each block as soon as it is free, so merges have only the map's spares. */
static void removing_makes_room_for_others(void **state)
{
    (void)state;
    const struct subject s =
        open_subject((wfe_config_t){.limit_bytes = LIMIT / 2, .flags = WFE_RESERVE}, 8, 1);
    const uint64_t count = fill(&s, 0);
    const uint64_t blocks = test_stats(s.arena).live_blocks;
    void **taken = NULL;
    for (uint64_t i = 0; i < count; i++) {
        taken = i % 8 == 0 ? hog(s.arena, taken) : taken;
        remove_range(&s, i, i + 1, 1);
    }
    assert_true(free_list(taken) >= blocks - 16);
    end_map(s.arena, s.map);
}

/* The section pins all that merges retire, so nearly all of them are put off. */
static void room_comes_back_after_removals_that_could_not_merge(void **state)
{
    (void)state;
    for (unsigned refills = 0; refills < 2; refills++) {
        const struct subject s = open_subject((wfe_config_t){.limit_bytes = LIMIT / 4}, 8, 1);
        const uint64_t count = fill(&s, 0);
        const uint64_t blocks = test_stats(s.arena).live_blocks;
        wfe_enter(wfe_attach(s.arena));
        remove_range(&s, 0, count, 1);
        wfe_leave(wfe_attach(s.arena));
        assert_true(test_stats(s.arena).live_blocks > blocks / 2);
        if (refills) {
            assert_true(fill(&s, count) > count * 9 / 10);
        } else {
            for (uint64_t i = 0; i < blocks; i++) {
                assert_int_equal(insert_padded(s.map, 0, 8), 0);
                remove_range(&s, 0, 1, 1);
            }
            assert_true(test_stats(s.arena).live_blocks < 16);
        }
        end_map(s.arena, s.map);
    }
}

static void a_create_that_fails_keeps_nothing(void **state)
{
    (void)state;
    const struct subject s = open_subject((wfe_config_t){.limit_bytes = LIMIT / 4}, 8, 1);
    void **const taken = hog(s.arena, NULL);
    void **const rest = *taken;
    wfe_free(taken);
    const uint64_t blocks = test_stats(s.arena).live_blocks;
    assert_null(wfe_sorted_create(s.arena, NULL));
    assert_int_equal(errno, ENOMEM);
    assert_int_equal(test_stats(s.arena).live_blocks, blocks);
    free_list(rest);
    end_map(s.arena, s.map);
}

static void memory_follows_the_keys(void **state)
{
    (void)state;
    const uint64_t count = 10000 + test_scaled(50000);
    for (size_t size = 8; size <= 208; size += 200) {
        const struct subject s = open_subject((wfe_config_t){0}, size, SCATTER);
        const uint64_t empty = test_stats(s.arena).live_bytes;
        const uint64_t key_bytes = size == 8 ? 0 : size + 80;
        for (uint64_t i = 0; i < 2 * count; i++) {
            assert_int_equal(insert_padded(s.map, i * SCATTER, size), 0);
            remove_range(&s, i - count, i < count ? 0 : i - count + 1, 1);
        }
        assert_true(test_stats(s.arena).live_bytes - empty <= (36 + key_bytes) * count);
        remove_range(&s, count, 2 * count - count / 10, 1);
        assert_true(test_stats(s.arena).live_bytes - empty <= (72 + key_bytes * 2) * (count / 10));
        remove_range(&s, 2 * count - count / 10, 2 * count, 1);
        assert_true(test_stats(s.arena).live_bytes <= empty + 8 * NODE_BYTES);
        end_map(s.arena, s.map);
    }
}

enum {
    CHURN_KEYS = 4000,
    ROUNDS = 12,
    /* Two batches, which may be born in the reader's era. */
    SLACK_BYTES = 2 * 128 * NODE_BYTES
};

struct churn {
    struct subject subject;
    uint64_t next, peak_retired, visits;
};

/* Gives the map all new keys. */
static void *turn_over(void *context)
{
    struct churn *const churn = context;
    const struct subject *const s = &churn->subject;
    for (const uint64_t end = churn->next + CHURN_KEYS; churn->next < end; churn->next++) {
        if (insert_padded(s->map, churn->next, s->size) != 0 ||
            (churn->next >= CHURN_KEYS &&
             remove_padded(s->map, churn->next - CHURN_KEYS, s->size) != 0)) {
            abort();
        }
    }
    wfe_cleanup(wfe_attach(s->arena));
    const uint64_t retired = test_stats(s->arena).retired_bytes;
    churn->peak_retired = retired > churn->peak_retired ? retired : churn->peak_retired;
    return NULL;
}

static bool turn_over_elsewhere(struct churn *churn)
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, turn_over, churn), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    return ++churn->visits < ROUNDS;
}

static bool visit_slowly(const void *key, size_t key_size, void *value, void *context)
{
    const bool more = turn_over_elsewhere(context);
    assert_ptr_equal(as_value(padded_number(key, key_size)), value);
    return more;
}

static bool stall(const void *key, size_t key_size, void *value, void *context)
{
    while (visit_slowly(key, key_size, value, context)) {
    }
    return false;
}

static void a_slow_or_stalled_scan_pins_one_maps_worth(void **state)
{
    (void)state;
    for (unsigned run = 0; run < 2; run++) {
        struct churn churn = {.subject = open_subject((wfe_config_t){0}, 24, 1)};
        const struct subject *const s = &churn.subject;
        turn_over(&churn);
        assert_int_equal(wfe_sorted_scan(s->map, NULL, 0, 0, run ? stall : visit_slowly, &churn),
                         0);
        assert_int_equal(churn.visits, ROUNDS);
        const uint64_t live = test_stats(s->arena).live_bytes;
        assert_in_range(churn.peak_retired, live / 2, live + SLACK_BYTES);
        end_map(s->arena, s->map);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(at_the_limit_only_adding_fails_and_removing_makes_room),
        cmocka_unit_test(removals_that_are_spread_thinly_make_room),
        cmocka_unit_test(a_cache_at_the_limit_keeps_its_size),
        cmocka_unit_test(removing_makes_room_for_others),
        cmocka_unit_test(room_comes_back_after_removals_that_could_not_merge),
        cmocka_unit_test(a_create_that_fails_keeps_nothing),
        cmocka_unit_test(memory_follows_the_keys),
        cmocka_unit_test(a_slow_or_stalled_scan_pins_one_maps_worth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
