/* Histories, iterations and races of the dictionary that dict_subject.h describes. */
#include "scenarios/dict_subject.h"

static struct own_event resumed = {"scans that went on", 0};

static void share_keys(void)
{
    const unsigned residues = one_in(3) ? 1 : RESIDUES;
    const unsigned first = random_below(RESIDUES);
    dict_subject.shared_count = 1 + random_below(SHARED_KEYS);
    for (unsigned i = 0; i < dict_subject.shared_count; i++) {
        dict_subject.shared[i] =
            (uint8_t)(i * RESIDUES + (first + random_below(residues)) % RESIDUES);
        if (one_in(2)) {
            dict_perform(DICT_INSERT, dict_subject.shared[i]);
        }
    }
}

static unsigned shared_key(void)
{
    return dict_subject.shared[random_below(dict_subject.shared_count)];
}

static void use_shared_keys(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        dict_perform((int)random_below(DICT_KINDS), shared_key());
        maybe_exit(self, 16);
    }
}

/* Makes the table grow and shrink, beside its other work. */
static void add_and_remove_ballast(struct actor *self)
{
    const unsigned own = (SHARED_KEYS + self->index) * RESIDUES;
    const unsigned first = random_below(RESIDUES - BALLAST);
    for (unsigned step = 0; step < 2 * BALLAST; step++) {
        dict_perform(step < BALLAST ? DICT_INSERT : DICT_REMOVE, own + first + step % BALLAST);
        if (step % 2 == 0) {
            dict_perform((int)random_below(DICT_KINDS), shared_key());
        }
    }
}

static void dict_history(void)
{
    dict_open_any(random_flags());
    share_keys();
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), use_shared_keys);
    dict_close();
}

static void dict_resizes(void)
{
    dict_open_any(random_flags());
    share_keys();
    interleave(2 + random_below(2), add_and_remove_ballast);
    REQUIRE(dict_subject.most_buckets > FEWEST_BUCKETS, "the table never grew");
    dict_close();
}

static bool note_key_and_stop(const void *key, size_t key_size, void *value, void *context)
{
    return dict_note_key(key, key_size, value, context) && one_in(3);
}

static void iterate(uint64_t seen[KEYS])
{
    const bool in_pages = one_in(2);
    uint64_t cursor = 0;
    do {
        const int status = in_pages
                               ? wfe_dict_scan(dict_subject.dict, &cursor, note_key_and_stop, seen)
                               : wfe_dict_each(dict_subject.dict, dict_note_key, seen);
        REQUIRE(status == 0, "%s", wfe_last_error());
        resumed.count += cursor != 0;
    } while (cursor != 0);
}

/* Keys that stay are only ever given new values. */
static void iterate_or_write(struct actor *self)
{
    if (self->index == 0) {
        uint64_t seen[KEYS] = {0};
        iterate(seen);
        for (unsigned key = 0; key < KEYS; key++) {
            REQUIRE(seen[key] != 0 || dict_subject.stays[key] == 0,
                    "iteration misses a key that stays");
        }
        return;
    }
    for (unsigned round = 0; round < 3 * ROUNDS; round++) {
        const unsigned key = shared_key() + (one_in(2) ? 0 : SHARED_KEYS * RESIDUES);
        const bool adds = dict_subject.stays[key] != 0 || one_in(round / ROUNDS == 1 ? 8 : 2);
        dict_perform(adds ? DICT_PUT : DICT_REMOVE, key);
    }
}

static void dict_iteration(void)
{
    dict_open_any(random_flags());
    share_keys();
    for (unsigned count = 1 + random_below(2); count > 0; count--) {
        const unsigned key = shared_key();
        dict_subject.stays[key] = 1;
        dict_perform(DICT_PUT, key);
    }
    interleave(3, iterate_or_write);
    dict_close();
}

static void attach(struct actor *self)
{
    (void)self;
    (void)attached();
}

static void finish(struct actor *actor)
{
    if (actor->job != NULL) {
        actor_finish(actor);
    }
}

/* Uses every key of actor 0's ballast, so it meets whatever that one has left half done. */
static void fill_and_empty(struct actor *self)
{
    (void)self;
    for (unsigned step = 0; step < 2 * RESIDUES; step++) {
        dict_perform(step < RESIDUES ? DICT_PUT : DICT_REMOVE,
                     SHARED_KEYS * RESIDUES + step % RESIDUES);
    }
}

static bool has_run_too_long(const struct actor *actor, void *limit)
{
    return actor->steps > *(const uint64_t *)limit;
}

/* One thread stops for good at any point. Another, alone, must still finish, and resize. The arena
 * is reserved, since a growing one has a lock. */
static void dict_stall(void)
{
    enum {
        LONGEST_RUN = 3000, /* about the accesses of the job that is stopped */
        MOST_STEPS = 1000000
    };
    dict_open_any(WFE_RESERVE | (one_in(2) ? WFE_STRESS : 0));
    share_keys();
    /* Each new key but the first adds a segment of two buckets. The stalled call may owe one. */
    const uint32_t least_buckets = dict_subject.dict->buckets + 2 * (RESIDUES - 2);
    actor_do(&actors[0], attach);
    actor_do(&actors[1], attach);
    actor_begin(&actors[0], add_and_remove_ballast);
    actor_advance(&actors[0], random_below(LONGEST_RUN));
    count_if(actors[0].job != NULL, EVENT_OVERLAP);
    memory_flush(&actors[0]); /* or its count of keys, which is relaxed, could stay unseen */
    dict_subject.most_buckets = 0;
    actor_begin(&actors[1], fill_and_empty);
    actor_run(&actors[1], has_run_too_long, &(uint64_t){MOST_STEPS});
    REQUIRE(actors[1].job == NULL, "a stalled thread stops another");
    REQUIRE(dict_subject.most_buckets >= least_buckets, "a stalled thread keeps the table small");
    REQUIRE(dict_subject.dict->buckets < dict_subject.most_buckets,
            "a stalled thread keeps the table large");
    finish(&actors[0]);
    dict_close();
}

/* The directed races. A job's key and kind are set beforehand. */
static struct order {
    int kind;
    unsigned key;
} orders[2];

static void obey(struct actor *self)
{
    dict_perform(orders[self->index].kind, orders[self->index].key);
}

static struct actor *begin_order(unsigned index, int kind, unsigned key)
{
    actor_do(&actors[index], attach);
    orders[index] = (struct order){kind, key};
    actor_begin(&actors[index], obey);
    return &actors[index];
}

/* Runs a remover until it has just made `link` dead. */
static void run_until_dead(struct actor *remover, const dict_link_t *link)
{
    actor_run_to(remover, ACCESS_UPDATE, link);
    actor_advance(remover, 1);
    REQUIRE((*link & LINK_DEAD) != 0, "the race is not set up");
}

static dict_link_t *bucket_at(uint32_t index)
{
    return dict_bucket_in(dict_subject.dict, *dict_place(dict_subject.dict, index), index);
}

static uint32_t second_hash(uint8_t key)
{
    return wfe_dict_second_hash(&dict_subject.dict->secret, &key, 1);
}

/* Of the keys whose remainder is 0, the one that has `rank` others before it in the list. */
static unsigned key_of_rank(unsigned rank)
{
    for (unsigned key = 0;; key += RESIDUES) {
        unsigned before = 0;
        for (unsigned other = 0; other < KEYS; other += RESIDUES) {
            before += second_hash((uint8_t)other) < second_hash((uint8_t)key);
        }
        if (before == rank) {
            return key;
        }
    }
}

/* A lookup is among dead entries, and one of them comes to lead to a block that is born and
 * reclaimed while the lookup is paused. All keys have one hash. */
static void race_dict_dead_link(void)
{
    dict_open_for_race();
    dict_perform(DICT_INSERT, key_of_rank(0));
    dict_perform(DICT_INSERT, key_of_rank(1));
    dict_perform(DICT_INSERT, key_of_rank(3));
    struct actor *const remover = begin_order(0, DICT_REMOVE, key_of_rank(0));
    run_until_dead(remover, &dict_entry_of(*bucket_at(0))->next);
    struct actor *const reader = begin_order(1, DICT_GET, key_of_rank(3));
    pause_anywhere(reader);
    finish(remover);
    dict_perform(DICT_INSERT, key_of_rank(2));
    dict_perform(DICT_REMOVE, key_of_rank(1));
    dict_perform(DICT_REMOVE, key_of_rank(2));
    wfe_cleanup(attached());
    finish(reader);
    dict_close();
}

/* A writer is about to unlink a dead bucket, and wakes up when a new one has its index. */
static void race_dict_stamp(void)
{
    enum {
        BUCKET = 4 /* the one after bucket 0, in a table of six */
    };
    dict_open_for_race();
    for (unsigned key = 1; key <= 3; key++) {
        dict_perform(DICT_INSERT, key);
    }
    dict_perform(DICT_REMOVE, 3);
    struct actor *const shrinker = begin_order(0, DICT_REMOVE, 2);
    run_until_dead(shrinker, bucket_at(BUCKET));
    struct actor *const writer = begin_order(1, DICT_REMOVE, BUCKET);
    pause_anywhere(writer);
    finish(shrinker);
    dict_perform(DICT_INSERT, 2);
    dict_perform(DICT_INSERT, 3);
    finish(writer);
    dict_perform(DICT_INSERT, BUCKET);
    dict_close();
}

/* A key gets a new value twice during one lookup. The first is younger than the lookup's search. */
static void race_dict_value(void)
{
    dict_open_for_race();
    dict_perform(DICT_INSERT, 0);
    struct actor *const reader = begin_order(0, DICT_GET, 0);
    for (unsigned round = 0; round < 2 && reader->job != NULL; round++) {
        pause_anywhere(reader);
        dict_perform(DICT_PUT, 0);
        wfe_cleanup(attached());
    }
    finish(reader);
    dict_close();
}

SCENARIOS({"race-dict-dead", race_dict_dead_link, DIRECTED, E(OVERLAP)},
          {"race-dict-stamp", race_dict_stamp, DIRECTED, E(OVERLAP)},
          {"race-dict-value", race_dict_value, DIRECTED, E(OVERLAP)},
          {"dict", dict_history, 600, HISTORY},
          {"dict-resizes", dict_resizes, 600, E(OVERLAP) | E(EMPTY)},
          {"dict-iteration", dict_iteration, 500, E(OVERLAP) | E(EMPTY), {&resumed}},
          {"dict-stall", dict_stall, 400, E(OVERLAP) | E(EMPTY)})
