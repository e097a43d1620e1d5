/* The cache of the examples, at 64 MiB, with values of 50 bytes to 500 KB and a hung reader. */
#define main example_main
#include "../../examples/login_cache.c" /* NOLINT(bugprone-suspicious-include) */
#undef main

#include "limits/rig.h"

enum {
    CACHE_BYTES = 64 * MIB,
    SMALLEST = 50,
    LARGEST = 500000,
    WORKERS = 4,
    KEYS = 20000,
    /* Each phase writes this much, which replaces nearly all that the cache had. */
    PHASE_BYTES = 2 * CACHE_BYTES
};

struct phase {
    size_t least, most; /* sizes */
    bool is_full;
    atomic_size_t written;
    _Atomic uint64_t seed;
};

static unsigned char source[LARGEST + KEYS];
static sem_t has_hung, may_go_on;

/* A value is the part of `source` that starts at its key's number. */
static void check_value(const struct value *value, void *number)
{
    REQUIRE(memcmp(value->bytes, source + *(const size_t *)number, value->size) == 0);
}

static void hang(const struct value *value, void *number)
{
    sem_post(&has_hung);
    sem_wait(&may_go_on);
    check_value(value, number);
}

static bool get(size_t number, void (*use)(const struct value *value, void *number))
{
    char key[NAME_BYTES];
    snprintf(key, sizeof key, "%zu", number);
    return cache_get(&logins, key, use, &number);
}

static void hang_in_a_get(void *unused)
{
    (void)unused;
    for (size_t number = 0; !get(number, hang); number++) {
    }
}

static void work(void *argument)
{
    struct phase *const phase = argument;
    uint64_t seed = ++phase->seed;
    while (phase->written < PHASE_BYTES) {
        char key[NAME_BYTES];
        const size_t number = test_random(&seed) % KEYS;
        const size_t size = random_size(&seed, phase->least, phase->most);
        snprintf(key, sizeof key, "%zu", number);
        REQUIRE(cache_set(&logins, key, source + number, size) == 0);
        REQUIRE(!phase->is_full || logins.used >= CACHE_BYTES / 10 * 9);
        phase->written += size;
        get(test_random(&seed) % KEYS, check_value);
    }
}

static void run_phase(struct actor *workers, struct phase phase)
{
    for (size_t i = 0; i < WORKERS; i++) {
        actor_begin(&workers[i], work, &phase);
    }
    for (size_t i = 0; i < WORKERS; i++) {
        actor_wait(&workers[i]);
    }
    assert_in_range(logins.used, CACHE_BYTES / 10 * 9, CACHE_BYTES);
}

static bool add_cost(const void *key, size_t key_size, void *value, void *total)
{
    (void)key;
    (void)key_size;
    *(size_t *)total += ((const struct value *)value)->cost;
    return true;
}

static void no_set_is_lost_and_the_cache_stays_full(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t i = 0; i < sizeof source; i++) {
        source[i] = (unsigned char)test_random(&seed);
    }
    struct actor workers[WORKERS];
    struct actor reader;
    sem_init(&has_hung, 0, 0);
    sem_init(&may_go_on, 0, 0);
    assert_true(cache_open(&logins, CACHE_BYTES));
    for (size_t i = 0; i < WORKERS; i++) {
        actor_start(&workers[i]);
    }
    run_phase(workers, (struct phase){.least = SMALLEST, .most = LARGEST});
    actor_start(&reader);
    actor_begin(&reader, hang_in_a_get, NULL);
    sem_wait(&has_hung);
    /* All sizes, and then a range that shifts. Smaller values would not fill it with these keys. */
    for (size_t phase = 0; phase < 1 + test_scaled(7); phase++) {
        const size_t most = phase % 2 == 0 ? LARGEST : random_size(&seed, 20000, LARGEST);
        const size_t least = phase % 2 == 0 ? SMALLEST : most / 4;
        run_phase(workers, (struct phase){least, most, true, 0, phase * WORKERS});
    }
    const wfe_stats_t stats = test_stats(logins.arena);
    print_message("%zu MiB pinned, at most %zu MiB held, %zu refusals\n",
                  (size_t)stats.retired_bytes / MIB, (size_t)stats.peak_held_bytes / MIB,
                  (size_t)stats.failed_allocs);
    assert_true(stats.retired_bytes >= CACHE_BYTES / 2);
    size_t total = 0;
    assert_int_equal(wfe_dict_each(logins.dict, add_cost, &total), 0);
    assert_int_equal(total, logins.used);
    sem_post(&may_go_on);
    actor_wait(&reader);
    actor_stop(&reader);
    for (size_t i = 0; i < WORKERS; i++) {
        actor_stop(&workers[i]);
    }
    cache_close(&logins);
}

int main(void)
{
    /* Checked mode looks up each block. */
    unsetenv("WFE_CHECK");
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_set_is_lost_and_the_cache_stays_full)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
