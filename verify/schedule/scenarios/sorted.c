/* Random schedules of the sorted map, and a thread that stops for good. */
#include "scenarios/sorted_subject.h"

enum {
    ROUNDS = 4,
    MOST_HOARDED = 200
};

/* The keys that random calls use. */
static unsigned first_key, key_count;

static void open_at_random(unsigned flags)
{
    sorted_open(flags, one_in(2), one_in(2));
    sorted_add_keys(random_below(1 << KEYS) | (one_in(2) ? random_below(1 << KEYS) : 0));
    key_count = one_in(2) ? KEYS : 2 + random_below(4);
    first_key = random_below(KEYS - key_count + 1);
}

static unsigned random_key(void)
{
    return first_key + random_below(key_count);
}

static void use_keys(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        sorted_perform(one_in(4) ? DICT_GET : (int)random_below(DICT_KINDS), random_key());
        maybe_exit(self, 16);
    }
}

static void sorted_history(void)
{
    open_at_random(random_flags());
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), use_keys);
    sorted_close();
}

static void write_keys(struct actor *self)
{
    (void)self;
    for (unsigned round = 0; round < 2 * ROUNDS; round++) {
        sorted_perform(one_in(2) ? DICT_PUT : DICT_REMOVE, random_key());
    }
}

static int tide;

/* Actor 0 scans. The others mostly add keys, or mostly remove them. */
static void scan_or_make_tide(struct actor *self)
{
    for (unsigned round = 0; round < (self->index == 0 ? 2 : 2 * ROUNDS); round++) {
        if (self->index == 0) {
            sorted_perform(SCAN + one_in(2), one_in(2) ? KEYS : random_key());
        } else {
            sorted_perform(one_in(4) ? DICT_PUT : tide, random_key());
        }
    }
}

static void sorted_scans(void)
{
    open_at_random(random_flags());
    tide = one_in(3) ? DICT_INSERT : DICT_REMOVE;
    interleave(3 + random_below(2), scan_or_make_tide);
    sorted_close();
}

static bool count_down(const struct actor *actor, void *left)
{
    return is_sorted_write(actor) && (*(unsigned *)left)-- == 0;
}

static bool has_run_too_long(const struct actor *actor, void *limit)
{
    return actor->steps > *(const uint64_t *)limit;
}

/* Uses every key, so it meets whatever another thread has left half done. */
static void fill_and_empty(struct actor *self)
{
    (void)self;
    for (unsigned key = 0; key < KEYS; key++) {
        sorted_perform(DICT_PUT, key);
    }
    sorted_perform(SCAN + one_in(2), KEYS);
    for (unsigned key = 0; key < KEYS; key++) {
        sorted_perform(DICT_REMOVE, key);
    }
}

struct hoard {
    unsigned count;
    void *blocks[MOST_HOARDED];
};

/* Saves some values. Then takes every page that is left, and every block that could be a node. */
static struct hoard hog(void)
{
    static const size_t sizes[] = {20000, sizeof(struct sorted_node)};
    while (sorted.saved_count < SAVED_VALUES) {
        sorted.saved[sorted.saved_count++] = new_block(sizeof(uint64_t));
    }
    struct hoard hoard = {0};
    for (unsigned i = 0; i < 2; i++) {
        while ((hoard.blocks[hoard.count] = wfe_arena_malloc(arena, sizes[i])) != NULL) {
            REQUIRE(++hoard.count < MOST_HOARDED, "the arena is too large");
        }
    }
    return hoard;
}

static void give_back(struct hoard *hoard)
{
    while (hoard->count != 0) {
        wfe_free(hoard->blocks[--hoard->count]);
    }
}

/* One thread stops for good at any write of an insert or a removal. Another, alone, must still
 * finish. If the arena is full it may be refused new keys, and otherwise it must shrink the tree.
 * The arena is reserved, since a growing one has a lock. */
static void stall(bool is_full)
{
    enum {
        MOST_WRITES = 24,
        MOST_STEPS = 20000000
    };
    open_at_random(WFE_RESERVE | (one_in(2) ? WFE_STRESS : 0));
    actor_do(&actors[1], sorted_attach);
    struct actor *const stopped = sorted_begin(0, one_in(2) ? DICT_PUT : DICT_REMOVE, random_key());
    actor_run(stopped, count_down, &(unsigned){random_below(one_in(2) ? 4 : MOST_WRITES)});
    count_if(stopped->job != NULL, EVENT_OVERLAP);
    struct hoard hoard = is_full ? hog() : (struct hoard){0};
    actor_begin(&actors[1], fill_and_empty);
    actor_run(&actors[1], has_run_too_long, &(uint64_t){MOST_STEPS});
    REQUIRE(actors[1].job == NULL, "a stalled thread stops another");
    REQUIRE(is_full || sorted_height() == 1, "a stalled thread keeps the tree large");
    give_back(&hoard);
    sorted_finish(stopped);
    sorted_close();
}

static void sorted_stall(void)
{
    stall(false);
}

static void sorted_full(void)
{
    stall(true);
}

/* Threads compete for the map's spare nodes, and squeeze it. */
static void sorted_limit(void)
{
    enum {
        THREADS = 3
    };
    open_at_random(WFE_RESERVE | (one_in(2) ? WFE_STRESS : 0));
    for (unsigned i = 0; i < THREADS; i++) {
        actor_do(&actors[i], sorted_attach);
    }
    struct hoard hoard = hog();
    interleave(THREADS, write_keys);
    give_back(&hoard);
    sorted_close();
}

SCENARIOS(
    {"sorted", sorted_history, 400, HISTORY, {&sorted_raised, &sorted_lowered}, sorted_observe},
    {"sorted-scans", sorted_scans, 300, E(OVERLAP), {&sorted_raised, &sorted_lowered}},
    {"sorted-stall", sorted_stall, 100, E(OVERLAP), {&sorted_raised, &sorted_lowered}},
    {"sorted-limit", sorted_limit, 40, E(OVERLAP), {&sorted_refused}},
    {"sorted-full", sorted_full, 40, E(OVERLAP), {&sorted_refused}})
