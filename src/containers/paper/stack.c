/*
 * The Treiber stack: a linked list whose top is swung by CAS.
 *
 * A node does not change once it is pushed, and is never pushed twice. A pop protects the top node,
 * so its address cannot come back as another node: if the CAS finds that address on top, the node
 * never left, and its `next` is still the node below. A push dereferences nothing that is shared,
 * and needs no slot.
 */
#include <wfe/stack.h>

#include <stdatomic.h>

#include "../container.h"

enum {
    POP_SLOTS = 1
};

struct stack_node {
    struct stack_node *next;
    void *value;
};

/* The CASes on `top` are sequentially consistent. A push's publishes the node to a pop's protect;
 * a pop's comes before the retire, as a protect that missed it requires. */
struct wfe_stack {
    struct stack_node *_Atomic top;
    wfe_arena_t *arena;
};

wfe_stack_t *wfe_stack_create(wfe_arena_t *arena)
{
    wfe_stack_t *const stack = wfe_arena_malloc(arena, sizeof *stack);
    if (stack != NULL) {
        atomic_init(&stack->top, NULL);
        stack->arena = arena;
    }
    return stack;
}

/* Relaxed: the caller orders this after every other use. */
void wfe_stack_destroy(wfe_stack_t *stack)
{
    if (stack == NULL) {
        return;
    }
    for (struct stack_node *node = atomic_load_explicit(&stack->top, memory_order_relaxed);
         node != NULL;) {
        struct stack_node *const next = node->next;
        wfe_free(node);
        node = next;
    }
    wfe_free(stack);
}

int wfe_stack_push(wfe_stack_t *stack, void *value)
{
    wfe_thread_t *const self = wfe_attach(stack->arena);
    if (self == NULL) {
        return errno;
    }
    struct stack_node *const node = wfe_alloc_block(self, sizeof *node);
    if (node == NULL) {
        return ENOMEM;
    }
    node->value = value;
    container_release(stack);
    /* Relaxed: only a guess, which the CAS checks. */
    struct stack_node *top = atomic_load_explicit(&stack->top, memory_order_relaxed);
    do {
        node->next = top;
    } while (!atomic_compare_exchange_weak(&stack->top, &top, node));
    return 0;
}

/* Kept: the CAS is where a pop takes effect, so it is seq_cst like a push's. */
int wfe_stack_pop(wfe_stack_t *stack, void **value)
{
    struct operation op;
    if (!operation_begin(&op, stack->arena, POP_SLOTS)) {
        return errno;
    }
    struct stack_node *node = NULL;
    struct stack_node *seen = NULL;
    do {
        node = wfe_protect_in(op.self, &stack->top, op.slots, stack);
        seen = node;
    } while (node != NULL && !atomic_compare_exchange_strong(&stack->top, &seen, node->next));
    operation_end(&op, POP_SLOTS);
    if (node == NULL) {
        return ENOENT;
    }
    container_deliver(stack, node->value, value);
    wfe_retire_block(op.self, node);
    return 0;
}
