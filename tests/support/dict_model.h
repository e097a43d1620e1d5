/* What the dictionary does, one key at a time. Values are numbers above 0, and 0 is "absent". */
#ifndef WFE_TESTS_SUPPORT_DICT_MODEL_H
#define WFE_TESTS_SUPPORT_DICT_MODEL_H

#include <errno.h>

#include "support/linearize.h"

/* An operation's `argument` is the value to store. Its `result` is the value that it was given, or
 * 0; for the last two kinds, the value that it expects. A put that replaced nothing has ENOENT. */
enum dict_kind {
    DICT_GET,
    DICT_INSERT,
    DICT_PUT,
    DICT_REMOVE,
    DICT_REPLACE,
    DICT_REMOVE_IF,
    DICT_KINDS
};

/* For linearize_check(): the state is an array of values, indexed by key. */
static inline bool dict_model_apply(void *state, const linearize_op_t *op)
{
    uint64_t *const value = (uint64_t *)state + op->key;
    const uint64_t before = *value;
    if (op->kind == DICT_REPLACE || op->kind == DICT_REMOVE_IF) {
        if (before == 0 || before != op->result) {
            return op->status == (before == 0 ? ENOENT : ECANCELED);
        }
        *value = op->kind == DICT_REPLACE ? op->argument : 0;
        return op->status == 0;
    }
    if (op->kind == DICT_INSERT) {
        *value = before == 0 ? op->argument : before;
        return op->status == (before == 0 ? 0 : EEXIST) && op->result == before;
    }
    if (op->kind != DICT_GET) {
        *value = op->kind == DICT_PUT ? op->argument : 0;
    }
    return op->status == (before == 0 ? ENOENT : 0) && op->result == before;
}

#endif
