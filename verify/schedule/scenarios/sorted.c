/*
 * The sorted map, with three words in a node, so that a dozen keys make three levels. A key is a
 * number in one byte, or in the last byte of a key that needs a block. Each value is a block, and
 * is read after the call has returned. A scan goes into the history as a get of each key that it
 * visits or passes, made since its last visit.
 */
#include "runtime/calls.h"

#include "containers/sorted/values.h"
#include "scenarios/history.h"
#include "support/sorted_calls.h"

enum {
    KEYS = 12,
    LONG_KEY_BYTES = 11,
    ROUNDS = 4,
    SCAN = DICT_KINDS, /* two more kinds of call */
    SCAN_BACK,
    RESERVED_BYTES = 512 << 10
};

static struct subject {
    wfe_sorted_t *map;
    bool owns_values;
    size_t key_size;
    unsigned first_key, key_count; /* those that random calls use */
    struct history history;
    bool is_looking[MAX_ACTORS];
} subject;

static struct own_event raised = {"roots raised", 0};
static struct own_event lowered = {"roots lowered", 0};
static struct own_event hand_read = {"values read from another thread's hand", 0};
static struct own_event refused = {"inserts refused", 0};

static void observe(const struct actor *actor)
{
    const struct access *const access = &actor->next;
    if (actor == &director || subject.map == NULL) {
        return;
    }
    if (subject.is_looking[actor->index] && access->kind != ACCESS_LOAD &&
        access->kind != ACCESS_READ) {
        REQUIRE(!shadow_covers(access->address) || !shadow_is_block(access->address),
                "a lookup writes to the map");
    }
    hand_read.count += subject.is_looking[actor->index] &&
                       access->address - (uintptr_t)subject.map->hands < sizeof(uintptr_t[8]);
}

static unsigned height(void)
{
    return link_node(subject.map->root)->height;
}

static void open_subject(unsigned flags, bool owns_values, bool long_keys)
{
    world_open((wfe_config_t){.flags = flags,
                              .max_threads = 8,
                              .limit_bytes = (flags & WFE_RESERVE) != 0 ? RESERVED_BYTES : 0});
    subject = (struct subject){
        .owns_values = owns_values, .key_size = long_keys ? LONG_KEY_BYTES : 1, .key_count = KEYS};
    const wfe_sorted_config_t config = {.flags = owns_values ? WFE_SORTED_OWNS_VALUES : 0};
    subject.map = wfe_sorted_create_shaped(arena, &config, (struct sorted_shape){3, 3, 2});
    REQUIRE(subject.map != NULL, "%s", wfe_last_error());
}

struct key {
    uint8_t bytes[LONG_KEY_BYTES];
};

static struct key key_for(unsigned number)
{
    struct key key = {{0}};
    key.bytes[subject.key_size - 1] = (uint8_t)number;
    return key;
}

/* One call of the history, in the caller's section. Gives the value that it gave. */
static void *record(int kind, unsigned key, void *given)
{
    const bool stores = kind == DICT_INSERT || kind == DICT_PUT || kind == DICT_REPLACE;
    uint64_t *const fresh = stores ? new_block(sizeof *fresh) : NULL;
    linearize_op_t *const op = history_call(&subject.history, kind);
    if (stores) {
        user_write(fresh, op->argument);
    }
    const unsigned height_before = height();
    bool *const is_looking =
        running != &director ? &subject.is_looking[running->index] : &(bool){0};
    *is_looking = kind == DICT_GET;
    op->key = key;
    op->status =
        call_sorted(subject.map, kind, key_for(key).bytes, subject.key_size, fresh, &given);
    op->returned = linearize_now();
    *is_looking = false;
    op->result = given != NULL ? user_read(given) : 0;
    REQUIRE(!stores || user_read(fresh) == op->argument, "the stored value has changed");
    count_if(op->status == ENOENT, EVENT_EMPTY);
    raised.count += running != &director && height() > height_before;
    lowered.count += running != &director && height() < height_before;
    if (op->status == ENOMEM) {
        /* It must have found the key absent, and changed nothing. */
        REQUIRE(kind == DICT_INSERT || kind == DICT_PUT, "a call that needs no memory wants some");
        op->kind = kind = DICT_GET;
        op->status = ENOENT;
        refused.count++;
    }
    if (op->status != 0 && kind != DICT_PUT) {
        wfe_free(fresh);
    } else if (!subject.owns_values && kind != DICT_GET) {
        wfe_retire(given);
    }
    return given;
}

struct scan {
    int next, direction;
    uint64_t since;
};

static void record_gets(struct scan *scan, int last, uint64_t value)
{
    for (; (last - scan->next) * scan->direction >= 0; scan->next += scan->direction) {
        linearize_op_t *const op = history_call(&subject.history, DICT_GET);
        op->called = scan->since;
        op->returned = linearize_now();
        op->key = (uint64_t)scan->next;
        op->result = scan->next == last ? value : 0;
        op->status = op->result != 0 ? 0 : ENOENT;
    }
    scan->since = linearize_now();
}

static bool record_visit(const void *key, size_t key_size, void *value, void *context)
{
    struct scan *const scan = context;
    REQUIRE(key_size == subject.key_size, "a scan gives a wrong key");
    if (key_size == LONG_KEY_BYTES) {
        REQUIRE(user_read(key) == 0, "a scan gives a key that has changed");
    }
    const int number = ((const uint8_t *)key)[key_size - 1];
    REQUIRE((number - scan->next) * scan->direction >= 0, "a scan repeats a key, or goes back");
    record_gets(scan, number, user_read(value));
    return true;
}

/* A key of KEYS means the whole map. */
static void scan_from(unsigned key, bool back)
{
    const int start = key != KEYS ? (int)key : back ? KEYS - 1 : 0;
    struct scan scan = {start, back ? -1 : 1, linearize_now()};
    const struct key from = key_for(key);
    REQUIRE(wfe_sorted_scan(subject.map, key != KEYS ? from.bytes : NULL,
                            key != KEYS ? subject.key_size : 0, back ? WFE_SORTED_REVERSE : 0,
                            record_visit, &scan) == 0,
            "%s", wfe_last_error());
    record_gets(&scan, back ? 0 : KEYS - 1, 0);
}

static void perform(int kind, unsigned key)
{
    if (kind >= SCAN) {
        scan_from(key, kind == SCAN_BACK);
        return;
    }
    wfe_thread_t *const self = attached();
    const bool conditional = kind == DICT_REPLACE || kind == DICT_REMOVE_IF;
    wfe_enter(self);
    record(kind, key, conditional ? record(DICT_GET, key, NULL) : NULL);
    wfe_leave(self);
}

/* Adds the keys whose bits are set, lowest first. So full leaves have three each. */
static void add_keys(unsigned bits)
{
    for (unsigned key = 0; key < KEYS; key++) {
        if ((bits >> key & 1) != 0) {
            perform(DICT_INSERT, key);
        }
    }
}

static bool retire_value(const void *key, size_t key_size, void *value, void *count)
{
    (void)key;
    (void)key_size;
    ++*(size_t *)count;
    wfe_retire(subject.owns_values ? NULL : value);
    return true;
}

static void close_subject(void)
{
    actors_join();
    scan_from(KEYS, false);
    history_check(&subject.history, (linearize_model_t){sizeof(uint64_t[KEYS]), dict_model_apply});
    size_t count = 0;
    (void)wfe_sorted_scan(subject.map, NULL, 0, 0, retire_value, &count);
    REQUIRE(wfe_sorted_size(subject.map) == count, "the size is wrong");
    wfe_sorted_t *const map = subject.map;
    subject.map = NULL;
    wfe_sorted_destroy(map);
    world_close();
}

static void open_at_random(unsigned flags)
{
    open_subject(flags, one_in(2), one_in(2));
    add_keys(random_below(1 << KEYS) | (one_in(2) ? random_below(1 << KEYS) : 0));
    subject.key_count = one_in(2) ? KEYS : 2 + random_below(4);
    subject.first_key = random_below(KEYS - subject.key_count + 1);
}

static unsigned random_key(void)
{
    return subject.first_key + random_below(subject.key_count);
}

static void use_keys(struct actor *self)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        perform(one_in(4) ? DICT_GET : (int)random_below(DICT_KINDS), random_key());
        maybe_exit(self, 16);
    }
}

static void sorted_history(void)
{
    open_at_random(random_flags());
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), use_keys);
    close_subject();
}

static int tide;

/* Actor 0 scans. The others mostly add keys, or mostly remove them. */
static void scan_or_make_tide(struct actor *self)
{
    for (unsigned round = 0; round < (self->index == 0 ? 2 : 2 * ROUNDS); round++) {
        if (self->index == 0) {
            scan_from(one_in(2) ? KEYS : random_key(), one_in(2));
        } else {
            perform(one_in(4) ? DICT_PUT : tide, random_key());
        }
    }
}

static void sorted_scans(void)
{
    open_at_random(random_flags());
    tide = one_in(3) ? DICT_INSERT : DICT_REMOVE;
    interleave(3 + random_below(2), scan_or_make_tide);
    close_subject();
}

/* A job's call is set beforehand. */
static struct order {
    int kind;
    unsigned key;
} orders[3];

static void obey(struct actor *self)
{
    perform(orders[self->index].kind, orders[self->index].key);
}

/* Also gives the thread a page for its values. */
static void attach(struct actor *self)
{
    (void)self;
    wfe_free(new_block(sizeof(uint64_t)));
}

static struct actor *begin_order(unsigned index, int kind, unsigned key)
{
    actor_do(&actors[index], attach);
    orders[index] = (struct order){kind, key};
    actor_begin(&actors[index], obey);
    return &actors[index];
}

static void finish(struct actor *actor)
{
    if (actor->job != NULL) {
        actor_finish(actor);
    }
}

/* An atomic access to the map or to one of its nodes. */
static bool is_map_step(const struct actor *actor)
{
    return actor->next.kind <= ACCESS_UPDATE && shadow_covers(actor->next.address) &&
           shadow_is_block(actor->next.address);
}

static bool is_map_write(const struct actor *actor)
{
    return actor->next.kind != ACCESS_LOAD && is_map_step(actor);
}

static bool count_down(const struct actor *actor, void *left)
{
    return is_map_write(actor) && (*(unsigned *)left)-- == 0;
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
        perform(DICT_PUT, key);
    }
    scan_from(KEYS, one_in(2));
    for (unsigned key = 0; key < KEYS; key++) {
        perform(DICT_REMOVE, key);
    }
}

/* Takes every page that is left, and every block that could be a node. Gives how many. */
static unsigned hog(void **blocks, unsigned most)
{
    unsigned count = 0;
    for (size_t size = 20000; size != 0; size = size == 20000 ? sizeof(struct sorted_node) : 0) {
        while ((blocks[count] = wfe_arena_malloc(arena, size)) != NULL) {
            REQUIRE(++count < most, "the arena is too large");
        }
    }
    return count;
}

/* One thread stops for good at any write of an insert or a removal. Another, alone, must still
 * finish. If the arena is full it may be refused new keys, and otherwise it must shrink the tree.
 * The arena is reserved, since a growing one has a lock. */
static void stall(bool is_full)
{
    enum {
        MOST_WRITES = 24,
        MOST_STEPS = 20000000,
        MOST_BLOCKS = 200
    };
    open_at_random(WFE_RESERVE | (one_in(2) ? WFE_STRESS : 0));
    actor_do(&actors[1], attach);
    struct actor *const stopped = begin_order(0, one_in(2) ? DICT_PUT : DICT_REMOVE, random_key());
    actor_run(stopped, count_down, &(unsigned){random_below(one_in(2) ? 4 : MOST_WRITES)});
    count_if(stopped->job != NULL, EVENT_OVERLAP);
    void *blocks[MOST_BLOCKS];
    unsigned hogged = is_full ? hog(blocks, MOST_BLOCKS) : 0;
    actor_begin(&actors[1], fill_and_empty);
    actor_run(&actors[1], has_run_too_long, &(uint64_t){MOST_STEPS});
    REQUIRE(actors[1].job == NULL, "a stalled thread stops another");
    REQUIRE(is_full || height() == 1, "a stalled thread keeps the tree large");
    while (hogged != 0) {
        wfe_free(blocks[--hogged]);
    }
    finish(stopped);
    close_subject();
}

static void sorted_stall(void)
{
    stall(false);
}

static void sorted_full(void)
{
    stall(true);
}

/* A quick copy of the leaf [0 2] and a write in place to it, each paused anywhere. The writer's
 * path may be out of date by then, since a split of another leaf has copied the parent. */
static void race_sorted_copy(void)
{
    open_subject(WFE_STRESS, true, false);
    add_keys(1 << 0 | 1 << 2 | 1 << 3 | 1 << 4 | 1 << 5 | 1 << 6);
    perform(DICT_REMOVE, 3);
    struct actor *const writer = begin_order(0, choose_any(2) ? DICT_PUT : DICT_REMOVE, 2);
    pause_at_any(writer, is_map_write);
    if (choose_any(2)) {
        perform(DICT_INSERT, 7);
    }
    struct actor *const copier = begin_order(1, DICT_INSERT, 1);
    pause_at_any(copier, is_map_write);
    const bool writer_first = choose_any(2);
    finish(writer_first ? writer : copier);
    finish(writer_first ? copier : writer);
    close_subject();
}

/* A call on a key whose value is on its way to a half of the split leaf [0 1 3]. Afterwards the
 * value is replaced, and all is reclaimed that can be. */
static void race_sorted_hand(void)
{
    static const int kinds[] = {DICT_GET, DICT_PUT};
    open_subject(WFE_STRESS, true, false);
    add_keys(1 << 0 | 1 << 1 | 1 << 3);
    const int kind = kinds[choose_any(2)];
    struct actor *const splitter = begin_order(0, DICT_INSERT, 2);
    pause_at_any(splitter, is_map_write);
    struct actor *const caller = begin_order(1, kind, 0);
    pause_at_any(caller, is_map_step);
    finish(splitter);
    perform(DICT_PUT, 0);
    wfe_cleanup(attached());
    finish(caller);
    close_subject();
}

/* A merge of the first two leaves, and an insert or a removal in its neighbour. */
static void race_sorted_merge(void)
{
    open_subject(WFE_STRESS, true, true);
    add_keys(1 << 0 | 1 << 1 | 1 << 2 | 1 << 3 | 1 << 5);
    perform(DICT_REMOVE, 0);
    const bool inserts = choose_any(2);
    struct actor *const merger = begin_order(0, DICT_REMOVE, 1);
    pause_at_any(merger, is_map_write);
    struct actor *const other =
        begin_order(1, inserts ? DICT_INSERT : DICT_REMOVE, inserts ? 4 : 5);
    pause_at_any(other, is_map_write);
    finish(merger);
    wfe_cleanup(attached());
    finish(other);
    close_subject();
}

/* A scan or a lookup is paused anywhere. Then its leaves are copied, and their values replaced or
 * removed, in its era or in later ones; and all is reclaimed that can be. */
static void race_sorted_reader(void)
{
    static const struct order readers[] = {{SCAN, KEYS}, {SCAN_BACK, KEYS}, {DICT_GET, 2}};
    open_subject(choose_any(2) ? WFE_STRESS : 0, true, true);
    add_keys(1 << 0 | 1 << 2 | 1 << 3 | 1 << 4 | 1 << 5);
    perform(DICT_REMOVE, 3);
    const struct order order = readers[choose_any(3)];
    const unsigned change = choose_any(3);
    struct actor *const reader = begin_order(0, order.kind, order.key);
    for (unsigned round = 0; round < (change == 0 ? 2 : 1); round++) {
        if (reader->job != NULL) {
            pause_at_any(reader, is_map_step);
        }
        if (change != 0) {
            perform(DICT_INSERT, 1);
            perform(DICT_INSERT, 6);
        }
        perform(change == 2 ? DICT_REMOVE : DICT_PUT, 2);
        perform(change == 2 ? DICT_REMOVE : DICT_PUT, 4);
        if (change != 1) {
            wfe_cleanup(attached());
        }
    }
    finish(reader);
    close_subject();
}

SCENARIOS({"race-sorted-copy", race_sorted_copy, DIRECTED, E(OVERLAP)},
          {"race-sorted-hand", race_sorted_hand, DIRECTED, E(OVERLAP), {&hand_read}, observe},
          {"race-sorted-merge", race_sorted_merge, DIRECTED, E(OVERLAP)},
          {"race-sorted-reader", race_sorted_reader, DIRECTED, E(OVERLAP)},
          {"sorted", sorted_history, 400, HISTORY, {&raised, &lowered}, observe},
          {"sorted-scans", sorted_scans, 300, E(OVERLAP), {&raised, &lowered}},
          {"sorted-stall", sorted_stall, 100, E(OVERLAP), {&raised, &lowered}},
          {"sorted-full", sorted_full, 40, E(OVERLAP), {&refused}})
