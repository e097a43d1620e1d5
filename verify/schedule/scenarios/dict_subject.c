#include "scenarios/dict_subject.h"

#include "support/dict_calls.h"

struct dict_subject dict_subject;

static uint64_t hashes[RESIDUES];
static struct {
    uint8_t first, filler[3];
    uint32_t number;
} key_bytes[KEYS];

static size_t size_of_key(unsigned key)
{
    return !dict_subject.own_hash ? 1 : sizeof *key_bytes - (key % 3 == 0);
}

static uint64_t chosen_hash(const void *key, size_t key_size, uint64_t seed)
{
    (void)key_size;
    (void)seed;
    return hashes[*(const uint8_t *)key % RESIDUES];
}

static bool *is_looking(const struct actor *actor)
{
    return &dict_subject.is_looking[actor == &director ? MAX_ACTORS : actor->index];
}

static void observe(const struct actor *actor)
{
    const struct access *const access = &actor->next;
    if (*is_looking(actor) && access->kind != ACCESS_LOAD && access->kind != ACCESS_READ) {
        REQUIRE(!shadow_covers(access->address) || !shadow_is_block(access->address),
                "a lookup writes to the dictionary");
    }
    dict_subject.observer(actor);
}

/* The seed is fixed, so only the first trial searches. */
static void choose_keys(const struct dict_secret *secret)
{
    for (unsigned key = 0; key < KEYS; key++) {
        const unsigned residue = key % RESIDUES;
        const unsigned char *const bytes = &key_bytes[key].first;
        key_bytes[key].first = (uint8_t)key;
        while (dict_subject.own_hash &&
               dict_hash(secret, bytes, size_of_key(key)) % RESIDUES != residue) {
            key_bytes[key].number += 0x101;
        }
        while (dict_narrow(secret, hashes[residue], 0) % RESIDUES != residue) {
            hashes[residue]++;
        }
    }
}

/* Takes an empty dictionary to its first segment. */
static void start_table(void)
{
    for (uint8_t step = 0; step < 4; step++) {
        const uint8_t key = step % 2;
        REQUIRE((step < 2 ? wfe_dict_insert(dict_subject.dict, &key, 1, NULL, NULL)
                          : wfe_dict_remove(dict_subject.dict, &key, 1, NULL)) == 0,
                "%s", wfe_last_error());
    }
    REQUIRE(dict_subject.dict->buckets == FEWEST_BUCKETS, "the table has not started");
}

static void open_subject(unsigned flags, bool owns_values, bool own_hash)
{
    world_open((wfe_config_t){.flags = flags,
                              .limit_bytes = (flags & WFE_RESERVE) != 0 ? RESERVED_BYTES : 0});
    const wfe_dict_config_t config = {.flags = owns_values ? WFE_DICT_OWNS_VALUES : 0,
                                      .hash = own_hash ? NULL : chosen_hash,
                                      .seed = 1};
    dict_subject = (struct dict_subject){
        .owns_values = owns_values, .own_hash = own_hash, .observer = machine.observer};
    dict_subject.dict =
        wfe_dict_create_paced(arena, &config, (struct dict_pace){.segment_bits = 1});
    REQUIRE(dict_subject.dict != NULL, "%s", wfe_last_error());
    machine.observer = observe;
    choose_keys(&dict_subject.dict->secret);
}

void dict_open_any(unsigned flags)
{
    const bool owns_values = one_in(2);
    open_subject(flags, owns_values, one_in(3));
    if (one_in(2)) {
        start_table();
    }
}

void dict_open_for_race(void)
{
    open_subject(WFE_STRESS, true, false);
    start_table();
}

/* Makes the call. `given` is the value that it gave, or that it expects. */
static int call(int kind, uint8_t key, void *fresh, void **given)
{
    *is_looking(running) = kind == DICT_GET;
    const int status =
        call_dict(dict_subject.dict, kind, &key_bytes[key], size_of_key(key), fresh, given);
    *is_looking(running) = false;
    return status;
}

/* One call of the history, in the caller's section. Gives the value that it gave. */
static void *record(int kind, uint8_t key, void *given)
{
    const bool stores = kind == DICT_INSERT || kind == DICT_PUT || kind == DICT_REPLACE;
    uint64_t *const fresh = stores ? new_block(sizeof *fresh) : NULL;
    linearize_op_t *const op = history_call(&dict_subject.history, kind);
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
    } else if (!dict_subject.owns_values && kind != DICT_GET) {
        wfe_retire(given);
    }
    if (dict_subject.dict->buckets > dict_subject.most_buckets) {
        dict_subject.most_buckets = dict_subject.dict->buckets;
    }
    return given;
}

void dict_perform(int kind, unsigned key)
{
    wfe_thread_t *const self = attached();
    const bool conditional = kind == DICT_REPLACE || kind == DICT_REMOVE_IF;
    wfe_enter(self);
    record(kind, (uint8_t)key, conditional ? record(DICT_GET, (uint8_t)key, NULL) : NULL);
    wfe_leave(self);
}

bool dict_note_key(const void *key, size_t key_size, void *value, void *context)
{
    uint64_t *const seen = (uint64_t *)context + *(const uint8_t *)key;
    REQUIRE(key_size == size_of_key(*(const uint8_t *)key) && *seen == 0,
            "iteration gives a key twice");
    *seen = user_read(value);
    return true;
}

void dict_close(void)
{
    uint64_t seen[KEYS] = {0};
    actors_join();
    REQUIRE(wfe_dict_each(dict_subject.dict, dict_note_key, seen) == 0, "%s", wfe_last_error());
    for (unsigned key = 0; key < KEYS; key++) {
        if (seen[key] != 0) {
            dict_perform(DICT_REMOVE, key);
        }
    }
    REQUIRE(wfe_dict_size(dict_subject.dict) == 0, "iteration misses a key, or the size is wrong");
    for (uint32_t first = 0; first < dict_subject.most_buckets; first += FEWEST_BUCKETS) {
        const uintptr_t place = *dict_place(dict_subject.dict, first) & (PLACE_FILLED | PLACE_BUSY);
        REQUIRE(place == (first < dict_subject.dict->buckets ? PLACE_FILLED : 0),
                "a resize was left undone");
    }
    history_check(&dict_subject.history, (linearize_model_t){sizeof seen, dict_model_apply});
    machine.observer = dict_subject.observer;
    wfe_dict_destroy(dict_subject.dict);
    world_close();
}
