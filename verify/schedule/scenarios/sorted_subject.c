#include "scenarios/sorted_subject.h"

enum {
    LONG_KEY_BYTES = 11,
    RESERVED_BYTES = 512 << 10
};

struct sorted_subject sorted;
struct own_event sorted_raised = {"roots raised", 0};
struct own_event sorted_lowered = {"roots lowered", 0};
struct own_event sorted_hand_read = {"values read from another thread's hand", 0};
struct own_event sorted_refused = {"inserts refused", 0};

void sorted_observe(const struct actor *actor)
{
    const struct access *const access = &actor->next;
    if (actor == &director || sorted.map == NULL) {
        return;
    }
    if (sorted.is_looking[actor->index] && access->kind != ACCESS_LOAD &&
        access->kind != ACCESS_READ) {
        REQUIRE(!shadow_covers(access->address) || !shadow_is_block(access->address),
                "a lookup writes to the map");
    }
    sorted_hand_read.count += sorted.is_looking[actor->index] &&
                              access->address - (uintptr_t)sorted.map->hands < sizeof(uintptr_t[8]);
}

unsigned sorted_height(void)
{
    return link_node(sorted.map->root)->height;
}

void sorted_open(unsigned flags, bool owns_values, bool long_keys)
{
    world_open((wfe_config_t){.flags = flags,
                              .max_threads = 8,
                              .limit_bytes = (flags & WFE_RESERVE) != 0 ? RESERVED_BYTES : 0});
    sorted = (struct sorted_subject){.owns_values = owns_values,
                                     .key_size = long_keys ? LONG_KEY_BYTES : 1};
    const wfe_sorted_config_t config = {.flags = owns_values ? WFE_SORTED_OWNS_VALUES : 0};
    sorted.map = wfe_sorted_create_shaped(arena, &config, (struct sorted_shape){3, 3, 2});
    REQUIRE(sorted.map != NULL, "%s", wfe_last_error());
}

struct key {
    uint8_t bytes[LONG_KEY_BYTES];
};

static struct key key_for(unsigned number)
{
    struct key key = {{0}};
    key.bytes[sorted.key_size - 1] = (uint8_t)number;
    return key;
}

static uint64_t *new_value(void)
{
    return sorted.saved_count != 0 ? sorted.saved[--sorted.saved_count]
                                   : new_block(sizeof(uint64_t));
}

static uint64_t use_value(const void *value)
{
    sorted.value_in_use = value;
    return user_read(value);
}

/* One call of the history, in the caller's section. Gives the value that it gave. */
static void *record(int kind, unsigned key, void *given)
{
    const bool stores = kind == DICT_INSERT || kind == DICT_PUT || kind == DICT_REPLACE;
    uint64_t *const fresh = stores ? new_value() : NULL;
    linearize_op_t *const op = history_call(&sorted.history, kind);
    if (stores) {
        user_write(fresh, op->argument);
    }
    const unsigned height_before = sorted_height();
    bool *const is_looking = running != &director ? &sorted.is_looking[running->index] : &(bool){0};
    *is_looking = kind == DICT_GET;
    op->key = key;
    op->status = call_sorted(sorted.map, kind, key_for(key).bytes, sorted.key_size, fresh, &given);
    op->returned = linearize_now();
    *is_looking = false;
    op->result = given != NULL ? use_value(given) : 0;
    REQUIRE(!stores || user_read(fresh) == op->argument, "the stored value has changed");
    count_if(op->status == ENOENT, EVENT_EMPTY);
    sorted_raised.count += running != &director && sorted_height() > height_before;
    sorted_lowered.count += running != &director && sorted_height() < height_before;
    if (op->status == ENOMEM) {
        /* It must have found the key absent, and changed nothing. */
        REQUIRE(kind == DICT_INSERT || kind == DICT_PUT, "a call that needs no memory wants some");
        op->kind = kind = DICT_GET;
        op->status = ENOENT;
        sorted_refused.count++;
    }
    if (op->status != 0 && kind != DICT_PUT) {
        wfe_free(fresh);
    } else if (!sorted.owns_values && kind != DICT_GET) {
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
        linearize_op_t *const op = history_call(&sorted.history, DICT_GET);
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
    REQUIRE(key_size == sorted.key_size, "a scan gives a wrong key");
    if (key_size == LONG_KEY_BYTES) {
        REQUIRE(user_read(key) == 0, "a scan gives a key that has changed");
    }
    const int number = ((const uint8_t *)key)[key_size - 1];
    REQUIRE((number - scan->next) * scan->direction >= 0, "a scan repeats a key, or goes back");
    record_gets(scan, number, use_value(value));
    return true;
}

static void scan_from(unsigned key, bool back)
{
    const int start = key != KEYS ? (int)key : back ? KEYS - 1 : 0;
    struct scan scan = {start, back ? -1 : 1, linearize_now()};
    const struct key from = key_for(key);
    REQUIRE(wfe_sorted_scan(sorted.map, key != KEYS ? from.bytes : NULL,
                            key != KEYS ? sorted.key_size : 0, back ? WFE_SORTED_REVERSE : 0,
                            record_visit, &scan) == 0,
            "%s", wfe_last_error());
    record_gets(&scan, back ? 0 : KEYS - 1, 0);
}

void sorted_perform(int kind, unsigned key)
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

void sorted_add_keys(unsigned bits)
{
    for (unsigned key = 0; key < KEYS; key++) {
        if ((bits >> key & 1) != 0) {
            sorted_perform(DICT_INSERT, key);
        }
    }
}

static bool retire_value(const void *key, size_t key_size, void *value, void *count)
{
    (void)key;
    (void)key_size;
    ++*(size_t *)count;
    wfe_retire(sorted.owns_values ? NULL : value);
    return true;
}

void sorted_close(void)
{
    actors_join();
    while (sorted.saved_count != 0) {
        wfe_free(new_value());
    }
    scan_from(KEYS, false);
    history_check(&sorted.history, (linearize_model_t){sizeof(uint64_t[KEYS]), dict_model_apply});
    size_t count = 0;
    (void)wfe_sorted_scan(sorted.map, NULL, 0, 0, retire_value, &count);
    REQUIRE(wfe_sorted_size(sorted.map) == count, "the size is wrong");
    wfe_sorted_t *const map = sorted.map;
    sorted.map = NULL;
    wfe_sorted_destroy(map);
    world_close();
}

/* A job's call is set beforehand. */
static struct order orders[2];

static void obey(struct actor *self)
{
    sorted_perform(orders[self->index].kind, orders[self->index].key);
}

void sorted_attach(struct actor *self)
{
    (void)self;
    (void)attached();
}

struct actor *sorted_begin(unsigned index, int kind, unsigned key)
{
    actor_do(&actors[index], sorted_attach);
    orders[index] = (struct order){kind, key};
    actor_begin(&actors[index], obey);
    return &actors[index];
}

void sorted_finish(struct actor *actor)
{
    if (actor->job != NULL) {
        actor_finish(actor);
    }
}

bool is_sorted_step(const struct actor *actor)
{
    return actor->next.kind <= ACCESS_UPDATE && shadow_covers(actor->next.address) &&
           shadow_is_block(actor->next.address);
}

bool is_sorted_write(const struct actor *actor)
{
    return actor->next.kind != ACCESS_LOAD && is_sorted_step(actor);
}
