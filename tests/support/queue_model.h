/* What <wfe/queue.h> does when one call runs at a time, for the linearizability checker. */
#ifndef WFE_TESTS_SUPPORT_QUEUE_MODEL_H
#define WFE_TESTS_SUPPORT_QUEUE_MODEL_H

#include <errno.h>
#include <string.h>

#include "containers/queue/state.h"
#include "support/linearize.h"

/* An operation's key is the queue's capacity. A push's argument and a pop's result are the value's
 * number, from 1 to 255. A push's result is how many values, at least, went in before it. */
enum {
    QUEUE_PUSH,
    QUEUE_POP,
    QUEUE_CLOSE
};

struct queue_model {
    uint32_t pushes;
    bool closed;
    char values[255]; /* a string, whose first is the next to come out */
};

static inline bool queue_model_apply(void *state, const linearize_op_t *op)
{
    struct queue_model *const model = state;
    const size_t length = strlen(model->values);
    if (op->kind == QUEUE_CLOSE) {
        model->closed = true;
        return true;
    }
    if (op->kind == QUEUE_POP) {
        const uint64_t first = (unsigned char)model->values[0];
        memmove(model->values, model->values + 1, length);
        return op->result == first && op->status == (first != 0      ? 0
                                                     : model->closed ? EPIPE
                                                                     : ENOENT);
    }
    if (op->status == 0) {
        if (model->pushes++ < op->result) {
            return false;
        }
        model->values[length] = (char)op->argument;
    }
    const bool is_full = op->key != 0 && length == op->key;
    return op->status == ENOMEM || op->status == (model->closed ? EPIPE : is_full ? ENOSPC : 0);
}

/* Sets the pushes' results, from the pops that were over before each value's own began. Without
 * that, the checker tries every order of overlapping pushes, and learns only at their pops. */
static inline void queue_model_rank(linearize_op_t *ops, size_t count)
{
    uint64_t ranks[UINT8_MAX + 1] = {0};
    for (const linearize_op_t *pop = ops; pop < ops + count; pop++) {
        for (size_t i = 0; pop->kind == QUEUE_POP && i < count; i++) {
            ranks[pop->result] +=
                ops[i].kind == QUEUE_POP && ops[i].status == 0 && ops[i].returned < pop->called;
        }
    }
    for (linearize_op_t *op = ops; op < ops + count; op++) {
        op->result = op->kind == QUEUE_PUSH ? ranks[op->argument] : op->result;
    }
}

static const linearize_model_t queue_model = {sizeof(struct queue_model), queue_model_apply};

/* A value for each number. Every third would pass for one of the cells' codes. */
static inline void *queue_value(uint64_t number)
{
    const uint64_t code = (number / 3 % 4) << CELL_PAYLOAD_BITS | number;
    return number % 3 == 0 ? cell_decode(code) : (void *)(uintptr_t)number;
}

/* The way back; 0 for a value that no number has. */
static inline uint64_t queue_number(const void *value)
{
    const uint64_t number = (uintptr_t)value & UINT8_MAX;
    return queue_value(number) == value ? number : 0;
}

#endif
