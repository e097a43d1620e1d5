/*
 * The list and the request tables under both wait-free queues.
 *
 *     head                      tail
 *      v                         v
 *    [taken] -> [value] ->  [value] -> [linked, not yet in the queue]
 *
 * The queue holds the values of the nodes after the head, up to the tail. An operation announces a
 * request in its thread's word, and any thread can carry that request out: queue_tail.h has the
 * steps of an enqueue, and queue_head.h those of a dequeue. Which request a thread helps next is
 * all that kp_queue.c and turn_queue.c differ in. No step allocates.
 *
 * The head never passes the tail, and a node is retired only after the head has passed it. So a
 * node that is read from either root is not yet retired, which is what a protect needs.
 *
 * The arguments rest on one order of all accesses to head, tail, next, taker and the request words,
 * so each of those is sequentially consistent, and pairs with all others, unless it says otherwise.
 */
#ifndef WFE_CONTAINERS_QUEUE_LIST_H
#define WFE_CONTAINERS_QUEUE_LIST_H

#include <assert.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "../container.h"

enum {
    QUEUE_LINE_BYTES = 64,
    /* Processors fetch lines in pairs, so the words that all threads write stay this far apart. */
    QUEUE_APART_BYTES = 2 * QUEUE_LINE_BYTES,
    /* Up to this many threads, no two share a line of a request table. */
    QUEUE_OWN_LINES = 64,
    /* Unused lines at each end of a table keep other blocks away. Aligning it would do that too,
     * but would cost a whole page from 4 KiB up. */
    QUEUE_MARGIN_LINES = 1,
    /* A node's shares: one for the dequeue that takes its value, one for the dequeue after that. */
    QUEUE_NODE_SHARES = 2,
    /* No thread has this index. */
    QUEUE_NOBODY = WFE_MAX_THREADS
};

struct queue_node {
    struct queue_node *_Atomic next; /* set once */
    void *value;
    _Atomic uint32_t taker; /* the index of the thread that gets the value; set once */
    uint16_t giver;         /* the index of the thread that enqueued it */
    _Atomic uint16_t shares;
};
static_assert(WFE_MAX_THREADS - 1 <= UINT16_MAX, "a thread's index fits queue_node::giver");

/* One thread's request at one end. A thread that inherits the index inherits a finished request,
 * except in the child of a fork: there a vanished thread's request may still be open, and its
 * dequeue can take one value. */
struct queue_request {
    _Atomic uintptr_t word;
    _Atomic uint64_t number; /* written by the owner alone; it never falls */
};

enum {
    QUEUE_REQUESTS_PER_LINE = QUEUE_LINE_BYTES / sizeof(struct queue_request)
};

/* The padding is the point. NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct queue_list {
    wfe_arena_t *arena;
    struct queue_request *enqueues;
    struct queue_request *dequeues;
    unsigned line_bits; /* each table has 1 << line_bits lines in use */
    alignas(QUEUE_APART_BYTES) struct queue_node *_Atomic head;
    alignas(QUEUE_APART_BYTES) struct queue_node *_Atomic tail;
};

/* One operation in progress. The list starts the queue's block, so it is the parent of its roots.
 */
struct queue_call {
    struct operation op;
    struct queue_list *list;
    struct queue_request *table; /* for the end that the operation works at */
    struct queue_request *own;
    unsigned index;
};

/* Indices are dealt round the lines, so threads share a line only once every line is in use. */
CONTAINER_INLINE struct queue_request *queue_request_of(const struct queue_call *call,
                                                        unsigned index)
{
    const unsigned bits = call->list->line_bits;
    const size_t line = QUEUE_MARGIN_LINES + (index & ((1U << bits) - 1));
    return &call->table[line * QUEUE_REQUESTS_PER_LINE + (index >> bits)];
}

/* As operation_begin(). */
CONTAINER_INLINE bool queue_call_begin(struct queue_call *call, struct queue_list *list,
                                       struct queue_request *table, unsigned slots)
{
    if (!operation_begin(&call->op, list->arena, slots)) {
        return false;
    }
    call->list = list;
    call->table = table;
    call->index = wfe_thread_index(call->op.self);
    call->own = queue_request_of(call, call->index);
    return true;
}

static inline void queue_node_init(struct queue_node *node, void *value, unsigned giver)
{
    atomic_init(&node->next, NULL);
    node->value = value;
    atomic_init(&node->taker, QUEUE_NOBODY);
    node->giver = (uint16_t)giver;
    atomic_init(&node->shares, QUEUE_NODE_SHARES);
}

/* The first head. Nobody is left to take its value, and its turn is thread 0's. */
static inline struct queue_node *queue_sentinel_create(wfe_thread_t *self)
{
    struct queue_node *const node = wfe_alloc_block(self, sizeof *node);
    if (node != NULL) {
        queue_node_init(node, NULL, 0);
        atomic_init(&node->taker, 0);
        atomic_init(&node->shares, QUEUE_NODE_SHARES - 1);
    }
    return node;
}

/* About 1 MiB a table at most, so that a reserved arena can serve it whatever its max_threads. */
static inline unsigned queue_line_bits(unsigned max_threads)
{
    const unsigned own = max_threads < QUEUE_OWN_LINES ? max_threads : QUEUE_OWN_LINES;
    unsigned bits = 0;
    while ((1U << bits) < own || ((unsigned)QUEUE_REQUESTS_PER_LINE << bits) < max_threads) {
        bits++;
    }
    return bits;
}

static inline struct queue_request *queue_table_create(const struct queue_list *list)
{
    const size_t lines = ((size_t)1 << list->line_bits) + 2 * (size_t)QUEUE_MARGIN_LINES;
    const size_t count = lines * QUEUE_REQUESTS_PER_LINE;
    struct queue_request *const table = wfe_arena_malloc(list->arena, count * sizeof *table);
    for (size_t i = 0; table != NULL && i < count; i++) {
        atomic_init(&table[i].word, 0);
        atomic_init(&table[i].number, 0);
    }
    return table;
}

/* Frees the queue that `list` starts. wfe_free() needs no place in the thread table. */
static inline void queue_destroy(struct queue_list *list)
{
    /* Relaxed: the caller has ordered every operation before this call. */
    struct queue_node *node = atomic_load_explicit(&list->head, memory_order_relaxed);
    while (node != NULL) {
        struct queue_node *const next = atomic_load_explicit(&node->next, memory_order_relaxed);
        wfe_free(node);
        node = next;
    }
    wfe_free(list->enqueues);
    wfe_free(list->dequeues);
    wfe_free(list);
}

/* Makes a queue of `size` bytes that starts with an empty list. On NULL, errno tells why. */
static inline void *queue_create(wfe_arena_t *arena, size_t size)
{
    wfe_thread_t *const self = wfe_attach(arena);
    struct queue_list *const list =
        self == NULL ? NULL : wfe_arena_aligned_alloc(arena, alignof(struct queue_list), size);
    if (list == NULL) {
        return NULL;
    }
    list->arena = arena == NULL ? wfe_default_arena() : arena;
    list->line_bits = queue_line_bits(wfe_arena_max_threads(list->arena));
    list->enqueues = queue_table_create(list);
    list->dequeues = list->enqueues == NULL ? NULL : queue_table_create(list);
    struct queue_node *const sentinel = list->dequeues == NULL ? NULL : queue_sentinel_create(self);
    atomic_init(&list->head, sentinel);
    atomic_init(&list->tail, sentinel);
    if (sentinel == NULL) {
        queue_destroy(list);
        errno = ENOMEM;
        return NULL;
    }
    return list;
}

#endif
