/* The maps, on a few keys. Each value is a block, retired by the thread that is handed it. */
#include <wfe/hash_map.h>
#include <wfe/list.h>
#include <wfe/tree.h>

#include "maps/model.h"
#include "scenarios/history.h"

enum {
    KEYS = 5,
    ROUNDS = 5
};

/* One of the three maps is not NULL. */
static struct subject {
    wfe_list_t *list;
    wfe_hash_map_t *hash_map;
    wfe_tree_t *tree;
    unsigned keys;
    struct history history;
} subject;

#define CALL(name, ...)                                                                            \
    (subject.list != NULL       ? wfe_list_##name(subject.list, __VA_ARGS__)                       \
     : subject.hash_map != NULL ? wfe_hash_map_##name(subject.hash_map, __VA_ARGS__)               \
                                : wfe_tree_##name(subject.tree, __VA_ARGS__))

/* Gives the value that the map handed over, or NULL. */
static void *store(linearize_op_t *op)
{
    uint64_t *const value = new_block(sizeof *value);
    void *old = NULL;
    bool replaced = false;
    user_write(value, op->argument);
    if (op->kind == OP_PUT) {
        op->status = CALL(put, op->key, value, &old, &replaced);
        op->status = op->status == 0 && !replaced ? ENOENT : op->status;
    } else if ((op->status = CALL(insert, op->key, value)) != 0) {
        wfe_free(value);
    }
    return old;
}

static void perform(int operation, uint64_t key)
{
    wfe_thread_t *const self = attached();
    linearize_op_t *const op = history_call(&subject.history, operation);
    void *value = NULL;
    op->key = key;
    if (operation == OP_GET_PROTECTED) {
        op->status = CALL(get_protected, key, wfe_slot_at(self, 0), &value);
    } else if (operation == OP_REMOVE) {
        op->status = CALL(remove, key, &value);
    } else {
        value = store(op);
    }
    op->returned = linearize_now();
    op->result = value != NULL ? user_read(value) : 0;
    count_if(op->status == ENOENT, EVENT_EMPTY);
    if (operation == OP_GET_PROTECTED) {
        wfe_clear(self);
    } else {
        wfe_retire(value);
    }
}

static bool apply(void *state, const linearize_op_t *op)
{
    return model_apply((struct model_entry *)state + op->key, op);
}

static void use_map(struct actor *self)
{
    static const int mix[] = {OP_GET_PROTECTED, OP_INSERT, OP_PUT, OP_REMOVE, OP_REMOVE};
    for (unsigned round = 0; round < ROUNDS; round++) {
        const int operation = mix[random_below(sizeof mix / sizeof *mix)];
        perform(operation, random_below(subject.keys));
        maybe_exit(self, 16);
    }
}

static void run_history(void)
{
    subject.keys = 1 + random_below(KEYS);
    for (unsigned i = 0; i < 2 * subject.keys; i++) {
        perform(OP_INSERT, random_below(subject.keys));
    }
    (one_in(3) ? interleave_with_ticker : interleave)(3 + random_below(2), use_map);
    for (unsigned key = 0; key < subject.keys; key++) {
        perform(OP_REMOVE, key);
    }
    history_check(&subject.history, (linearize_model_t){sizeof(struct model_entry[KEYS]), apply});
    wfe_list_destroy(subject.list);
    wfe_hash_map_destroy(subject.hash_map);
    wfe_tree_destroy(subject.tree);
    world_close();
}

static void list_history(void)
{
    world_open((wfe_config_t){.flags = random_flags()});
    subject = (struct subject){.list = wfe_list_create(arena)};
    run_history();
}

static void hash_map_history(void)
{
    world_open((wfe_config_t){.flags = random_flags()});
    subject = (struct subject){.hash_map = wfe_hash_map_create(arena, 2)};
    run_history();
}

static void tree_history(void)
{
    world_open((wfe_config_t){.flags = random_flags()});
    subject = (struct subject){.tree = wfe_tree_create(arena)};
    run_history();
}

SCENARIOS({"list", list_history, 800, HISTORY}, {"hash-map", hash_map_history, 500, HISTORY},
          {"tree", tree_history, 1200, HISTORY})
