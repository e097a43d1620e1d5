/* The dictionary's table while one thread is stopped in a resize. Keys and values are numbers. */
#include "runtime/calls.h"

#include "containers/dict/table.h"
#include "scenarios/scenarios.h"

static wfe_dict_t *dict;
static uint64_t keys; /* those below this are present */

static struct own_event half_linked = {"first segments that were half linked", 0};
static struct own_event holes = {"segments that were lost", 0};

static void add_key(struct actor *self)
{
    (void)self;
    const uint64_t key = keys++;
    REQUIRE(wfe_dict_insert(dict, &key, sizeof key, NULL, NULL) == 0, "a new key is refused");
}

static void remove_key(struct actor *self)
{
    (void)self;
    const uint64_t key = --keys;
    REQUIRE(wfe_dict_remove(dict, &key, sizeof key, NULL) == 0, "a key is lost");
}

static void bring_keys_to(uint64_t count)
{
    while (keys != count) {
        (keys < count ? add_key : remove_key)(&director);
    }
}

static void open_table(unsigned segment_bits, uint64_t count)
{
    world_open((wfe_config_t){.flags = WFE_RESERVE, .limit_bytes = 1 << 20});
    const wfe_dict_config_t config = {.seed = 1 + random_below(1000)};
    dict = wfe_dict_create_paced(arena, &config, (struct dict_pace){.segment_bits = segment_bits});
    REQUIRE(dict != NULL, "%s", wfe_last_error());
    keys = 0;
    bring_keys_to(count);
}

static void close_table(void)
{
    bring_keys_to(0);
    wfe_dict_destroy(dict);
    world_close();
}

static void finish_and_join(struct actor *actor)
{
    if (actor->job != NULL) {
        actor_finish(actor);
    }
    actor_join(actor);
}

/* The segment has more buckets than there are starters, so until all of them are linked, keys
 * between two fences differ in bits that no tag has. The table must grow all the same. */
static void dict_first_segment(void)
{
    enum {
        SEGMENT_BITS = 6,
        LINKING_STEPS = 1000, /* fewer than linking the segment takes */
        MANY_KEYS = 3 * DICT_STARTERS
    };
    open_table(SEGMENT_BITS, DICT_STARTERS / 2);
    actor_begin(&actors[0], add_key);
    actor_run_to(&actors[0], ACCESS_UPDATE, &dict->buckets);
    actor_advance(&actors[0], random_below(LINKING_STEPS));
    half_linked.count += (*dict_place(dict, 0) & PLACE_BUSY) != 0;
    memory_flush(&actors[0]);
    bring_keys_to(MANY_KEYS);
    REQUIRE(dict->buckets >= 2 * MANY_KEYS, "a stalled thread keeps the table small");
    finish_and_join(&actors[0]);
    close_table();
}

/* Takes all the memory that a segment could have, as a list. */
static void **hog(void)
{
    void **list = NULL;
    for (size_t size = 3 * PAGE_BYTES / 4;; size = sizeof(struct dict_entry)) {
        for (void **block; (block = wfe_arena_malloc(arena, size)) != NULL; list = block) {
            *block = list;
        }
        if (size == sizeof(struct dict_entry)) {
            return list;
        }
    }
}

/* A segment is wanted back while it is being removed, and there is no memory for a new one. */
static void dict_hole(void)
{
    enum {
        LAST = 4 /* the segment's first bucket, in a table of six */
    };
    open_table(1, 4);
    bring_keys_to(2);
    REQUIRE(dict->buckets == LAST + 2, "the race is not set up");
    dict_place_t *const place = dict_place(dict, LAST);
    wfe_enter_unbounded(attached());
    actor_begin(&actors[0], remove_key);
    actor_run_to(&actors[0], ACCESS_UPDATE, place);
    actor_advance(&actors[0], 1 + random_below(20));
    memory_flush(&actors[0]);
    bring_keys_to(4);
    void **list = hog();
    memory_flush(&director);
    finish_and_join(&actors[0]);
    holes.count += (*place & PLACE_FILLED) == 0;
    wfe_leave(attached());
    for (void **next; list != NULL; list = next) {
        next = *list;
        wfe_free(list);
    }
    bring_keys_to(5);
    REQUIRE((*place & PLACE_FILLED) != 0, "a lost segment is never replaced");
    close_table();
}

SCENARIOS({"dict-first-segment", dict_first_segment, 20, 0, {&half_linked}},
          {"dict-hole", dict_hole, 4, 0, {&holes}})
