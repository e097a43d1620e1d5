/*
 * The dictionary, with segments of two buckets and a review at every change of its size, so that a
 * few keys make it grow and shrink. A key is one byte, and its remainder by RESIDUES is the end of
 * its hash; keys with the same remainder have the same hash. Each value is a block, and is read in
 * the caller's section after the call has returned.
 */
#include "runtime/calls.h"

#include "containers/dict/table.h"
#include "scenarios/history.h"
#include "support/dict_model.h"

enum {
    RESIDUES = 16,
    KEYS = 8 * RESIDUES,
    SHARED_KEYS = 4,
    ROUNDS = 4,
    BALLAST = 3, /* keys that each thread adds and removes, which no other thread uses */
    FEWEST_BUCKETS = 2,
    RESERVED_BYTES = 1 << 20
};

static struct subject {
    wfe_dict_t *dict;
    bool owns_values;
    uint8_t shared[SHARED_KEYS];
    unsigned shared_count;
    uint64_t stays[KEYS]; /* not 0 for a key that no thread removes */
    uint32_t most_buckets;
    struct history history;
    bool is_looking[MAX_ACTORS + 1];
    void (*observer)(const struct actor *actor);
} subject;

static uint64_t hashes[RESIDUES];

static uint64_t chosen_hash(const void *key, size_t key_size, uint64_t seed)
{
    (void)key_size;
    (void)seed;
    return hashes[*(const uint8_t *)key % RESIDUES];
}

static bool *is_looking(const struct actor *actor)
{
    return &subject.is_looking[actor == &director ? MAX_ACTORS : actor->index];
}

static void observe(const struct actor *actor)
{
    const struct access *const access = &actor->next;
    if (*is_looking(actor) && access->kind != ACCESS_LOAD && access->kind != ACCESS_READ) {
        REQUIRE(!shadow_covers(access->address) || !shadow_is_block(access->address),
                "a lookup writes to the dictionary");
    }
    subject.observer(actor);
}

static void open_subject(unsigned flags, bool owns_values)
{
    world_open((wfe_config_t){.flags = flags,
                              .limit_bytes = (flags & WFE_RESERVE) != 0 ? RESERVED_BYTES : 0});
    const wfe_dict_config_t config = {
        .flags = owns_values ? WFE_DICT_OWNS_VALUES : 0, .hash = chosen_hash, .seed = 1};
    subject = (struct subject){.owns_values = owns_values, .observer = machine.observer};
    subject.dict = wfe_dict_create_paced(arena, &config, (struct dict_pace){.segment_bits = 1});
    REQUIRE(subject.dict != NULL, "%s", wfe_last_error());
    machine.observer = observe;
    for (unsigned residue = 0; residue < RESIDUES; residue++) {
        while (dict_narrow(&subject.dict->secret, hashes[residue], 0) % RESIDUES != residue) {
            hashes[residue]++;
        }
    }
}

/* Makes the call. `given` is the value that it gave, or that it expects. */
static int call(int kind, uint8_t key, void *fresh, void **given)
{
    wfe_dict_t *const dict = subject.dict;
    bool replaced = false;
    int status;
    switch (kind) {
    case DICT_GET:
        *is_looking(running) = true;
        status = wfe_dict_get(dict, &key, 1, given);
        *is_looking(running) = false;
        return status;
    case DICT_INSERT:
        return wfe_dict_insert(dict, &key, 1, fresh, given);
    case DICT_PUT:
        status = wfe_dict_put(dict, &key, 1, fresh, given, &replaced);
        return status == 0 && !replaced ? ENOENT : status;
    case DICT_REMOVE:
        return wfe_dict_remove(dict, &key, 1, given);
    case DICT_REPLACE:
        return wfe_dict_replace(dict, &key, 1, *given, fresh);
    default:
        return wfe_dict_remove_if(dict, &key, 1, *given);
    }
}

/* One call of the history, in the caller's section. Gives the value that it gave. */
static void *record(int kind, uint8_t key, void *given)
{
    const bool stores = kind == DICT_INSERT || kind == DICT_PUT || kind == DICT_REPLACE;
    uint64_t *const fresh = stores ? new_block(sizeof *fresh) : NULL;
    linearize_op_t *const op = history_call(&subject.history, kind);
    if (stores) {
        user_write(fresh, op->argument);
    }
    op->key = key;
    op->status = call(kind, key, fresh, &given);
    op->returned = linearize_now();
    op->result = given != NULL ? user_read(given) : 0;
    count_if(op->status == ENOENT, EVENT_EMPTY);
    if (stores) {
        REQUIRE(user_read(fresh) == op->argument, "the stored value has changed");
    }
    if (op->status != 0 && kind != DICT_PUT) {
        wfe_free(fresh);
    } else if (!subject.owns_values && kind != DICT_GET) {
        wfe_retire(given);
    }
    if (subject.dict->buckets > subject.most_buckets) {
        subject.most_buckets = subject.dict->buckets;
    }
    return given;
}

static void perform(int kind, unsigned key)
{
    wfe_thread_t *const self = attached();
    const bool conditional = kind == DICT_REPLACE || kind == DICT_REMOVE_IF;
    wfe_enter(self);
    record(kind, (uint8_t)key, conditional ? record(DICT_GET, (uint8_t)key, NULL) : NULL);
    wfe_leave(self);
}

static bool note_key(const void *key, size_t key_size, void *value, void *context)
{
    uint64_t *const seen = (uint64_t *)context + *(const uint8_t *)key;
    REQUIRE(key_size == 1 && *seen == 0, "iteration gives a key twice");
    *seen = user_read(value);
    return true;
}

/* Takes out what iteration finds, which must be all that is there, and ends the trial. */
static void close_subject(void)
{
    uint64_t seen[KEYS] = {0};
    REQUIRE(wfe_dict_each(subject.dict, note_key, seen) == 0, "%s", wfe_last_error());
    for (unsigned key = 0; key < KEYS; key++) {
        if (seen[key] != 0) {
            perform(DICT_REMOVE, key);
        }
    }
    REQUIRE(wfe_dict_size(subject.dict) == 0, "iteration misses a key, or the size is wrong");
    for (uint32_t first = 0; first < subject.most_buckets; first += FEWEST_BUCKETS) {
        const uintptr_t place = *dict_place(subject.dict, first) & (PLACE_FILLED | PLACE_BUSY);
        REQUIRE(place == (first < subject.dict->buckets ? PLACE_FILLED : 0),
                "a resize was left undone");
    }
    history_check(&subject.history, (linearize_model_t){sizeof seen, dict_model_apply});
    machine.observer = subject.observer;
    actors_join();
    wfe_dict_destroy(subject.dict);
    world_close();
}

static void share_keys(void)
{
    const unsigned residues = one_in(3) ? 1 : RESIDUES;
    const unsigned first = random_below(RESIDUES);
    subject.shared_count = 1 + random_below(SHARED_KEYS);
    for (unsigned i = 0; i < subject.shared_count; i++) {
        subject.shared[i] = (uint8_t)(i * RESIDUES + (first + random_below(residues)) % RESIDUES);
        if (one_in(2)) {
            perform(DICT_INSERT, subject.shared[i]);
        }
    }
}

static unsigned shared_key(void)
{
    return subject.shared[random_below(subject.shared_count)];
}

static void use_shared_keys(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        perform((int)random_below(DICT_KINDS), shared_key());
        maybe_exit(self, 16);
    }
}

/* Makes the table grow and shrink, beside its other work. */
static void add_and_remove_ballast(struct actor *self)
{
    const unsigned own = (SHARED_KEYS + self->index) * RESIDUES;
    const unsigned first = random_below(RESIDUES - BALLAST);
    for (unsigned step = 0; step < 2 * BALLAST; step++) {
        perform(step < BALLAST ? DICT_INSERT : DICT_REMOVE, own + first + step % BALLAST);
        if (step % 2 == 0) {
            perform((int)random_below(DICT_KINDS), shared_key());
        }
    }
}

static void dict_history(void)
{
    open_subject(random_flags(), one_in(2));
    share_keys();
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), use_shared_keys);
    close_subject();
}

static void dict_resizes(void)
{
    open_subject(random_flags(), one_in(2));
    share_keys();
    interleave(2 + random_below(2), add_and_remove_ballast);
    REQUIRE(subject.most_buckets > FEWEST_BUCKETS, "the table never grew");
    close_subject();
}

/* Keys that stay are only ever given new values. */
static void iterate_or_write(struct actor *self)
{
    if (self->index == 0) {
        uint64_t seen[KEYS] = {0};
        REQUIRE(wfe_dict_each(subject.dict, note_key, seen) == 0, "%s", wfe_last_error());
        for (unsigned key = 0; key < KEYS; key++) {
            REQUIRE(seen[key] != 0 || subject.stays[key] == 0, "iteration misses a key that stays");
        }
        return;
    }
    for (unsigned round = 0; round < 3 * ROUNDS; round++) {
        const unsigned key = shared_key() + (one_in(2) ? 0 : SHARED_KEYS * RESIDUES);
        const bool adds = subject.stays[key] != 0 || one_in(round / ROUNDS == 1 ? 8 : 2);
        perform(adds ? DICT_PUT : DICT_REMOVE, key);
    }
}

static void dict_iteration(void)
{
    open_subject(random_flags(), one_in(2));
    share_keys();
    for (unsigned count = 1 + random_below(2); count > 0; count--) {
        const unsigned key = shared_key();
        subject.stays[key] = 1;
        perform(DICT_PUT, key);
    }
    interleave(3, iterate_or_write);
    close_subject();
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
        perform(step < RESIDUES ? DICT_PUT : DICT_REMOVE, SHARED_KEYS * RESIDUES + step % RESIDUES);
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
    open_subject(WFE_RESERVE | (one_in(2) ? WFE_STRESS : 0), one_in(2));
    share_keys();
    actor_do(&actors[0], attach);
    actor_do(&actors[1], attach);
    actor_begin(&actors[0], add_and_remove_ballast);
    actor_advance(&actors[0], random_below(LONGEST_RUN));
    count_if(actors[0].job != NULL, EVENT_OVERLAP);
    subject.most_buckets = 0;
    actor_begin(&actors[1], fill_and_empty);
    actor_run(&actors[1], has_run_too_long, &(uint64_t){MOST_STEPS});
    REQUIRE(actors[1].job == NULL, "a stalled thread stops another");
    REQUIRE(subject.most_buckets >= 2 * (RESIDUES - 1), "a stalled thread keeps the table small");
    REQUIRE(subject.dict->buckets < subject.most_buckets, "a stalled thread keeps the table large");
    finish(&actors[0]);
    close_subject();
}

/* The directed races. A job's key and kind are set beforehand. */
static struct order {
    int kind;
    unsigned key;
} orders[2];

static void obey(struct actor *self)
{
    perform(orders[self->index].kind, orders[self->index].key);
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
    return dict_bucket_in(subject.dict, *dict_place(subject.dict, index), index);
}

/* A lookup is among dead entries, and one of them comes to lead to a block that is born and
 * reclaimed while the lookup is paused. All keys have one hash. */
static void race_dict_dead_link(void)
{
    open_subject(WFE_STRESS, true);
    perform(DICT_INSERT, 0);
    perform(DICT_INSERT, RESIDUES);
    perform(DICT_INSERT, 3 * RESIDUES);
    struct actor *const remover = begin_order(0, DICT_REMOVE, 0);
    run_until_dead(remover, &dict_entry_of(*bucket_at(0))->next);
    struct actor *const reader = begin_order(1, DICT_GET, 3 * RESIDUES);
    pause_anywhere(reader);
    finish(remover);
    perform(DICT_INSERT, 2 * RESIDUES);
    perform(DICT_REMOVE, RESIDUES);
    perform(DICT_REMOVE, 2 * RESIDUES);
    wfe_cleanup(attached());
    finish(reader);
    close_subject();
}

/* A writer is about to unlink a dead bucket, and wakes up when a new one has its index. */
static void race_dict_stamp(void)
{
    enum {
        BUCKET = 4 /* the one after bucket 0, in a table of six */
    };
    open_subject(WFE_STRESS, true);
    for (unsigned key = 1; key <= 3; key++) {
        perform(DICT_INSERT, key);
    }
    perform(DICT_REMOVE, 3);
    struct actor *const shrinker = begin_order(0, DICT_REMOVE, 2);
    run_until_dead(shrinker, bucket_at(BUCKET));
    struct actor *const writer = begin_order(1, DICT_REMOVE, BUCKET);
    pause_anywhere(writer);
    finish(shrinker);
    perform(DICT_INSERT, 2);
    perform(DICT_INSERT, 3);
    finish(writer);
    perform(DICT_INSERT, BUCKET);
    close_subject();
}

/* A key gets a new value twice during one lookup. The first is younger than the lookup's search. */
static void race_dict_value(void)
{
    open_subject(WFE_STRESS, true);
    perform(DICT_INSERT, 0);
    struct actor *const reader = begin_order(0, DICT_GET, 0);
    for (unsigned round = 0; round < 2 && reader->job != NULL; round++) {
        pause_anywhere(reader);
        perform(DICT_PUT, 0);
        wfe_cleanup(attached());
    }
    finish(reader);
    close_subject();
}

SCENARIOS({"race-dict-dead", race_dict_dead_link, DIRECTED, E(OVERLAP)},
          {"race-dict-stamp", race_dict_stamp, DIRECTED, E(OVERLAP)},
          {"race-dict-value", race_dict_value, DIRECTED, E(OVERLAP)},
          {"dict", dict_history, 600, HISTORY},
          {"dict-resizes", dict_resizes, 600, E(OVERLAP) | E(EMPTY)},
          {"dict-iteration", dict_iteration, 500, E(OVERLAP) | E(EMPTY)},
          {"dict-stall", dict_stall, 400, E(OVERLAP) | E(EMPTY)})
