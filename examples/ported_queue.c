/* The Michael-Scott queue, ported from hazard pointers. Comments give the steps that were replaced.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include <wfe/wfe.h>

struct node {
    struct node *_Atomic next;
    uint64_t item;
};

struct queue {
    struct node *_Atomic head; /* a dummy; the items come after it */
    struct node *_Atomic tail;
};

/* Were hazard pointers 0 and 1. */
enum {
    END_SLOT, /* for the head or the tail */
    NEXT_SLOT /* for the node after the head */
};

static struct node *node_create(wfe_thread_t *self, uint64_t item)
{
    struct node *const node = wfe_alloc_block(self, sizeof *node); /* was malloc */
    if (node != NULL) {
        atomic_init(&node->next, NULL);
        node->item = item;
    }
    return node;
}

/* Changes `link` to `to`, if it still points to `from`. */
static bool swing(struct node *_Atomic *link, struct node *from, struct node *to)
{
    return atomic_compare_exchange_strong(link, &from, to);
}

static bool enqueue(wfe_thread_t *self, struct queue *queue, uint64_t item)
{
    struct node *const node = node_create(self, item);
    if (node == NULL) {
        return false;
    }
    for (bool linked = false; !linked;) {
        /* Was: load the tail, store it in a hazard pointer, fence, and check the tail again. */
        struct node *const tail = wfe_protect(self, &queue->tail, END_SLOT, NULL);
        linked = swing(&tail->next, NULL, node);
        swing(&queue->tail, tail, atomic_load(&tail->next));
    }
    wfe_clear(self); /* was a store of NULL to each hazard pointer */
    return true;
}

static bool dequeue(wfe_thread_t *self, struct queue *queue, uint64_t *item)
{
    for (;;) {
        struct node *const head = wfe_protect(self, &queue->head, END_SLOT, NULL);
        struct node *const next = wfe_protect(self, &head->next, NEXT_SLOT, head);
        if (next == NULL) {
            wfe_clear(self);
            return false;
        }
        if (atomic_load(&queue->tail) == head) {
            swing(&queue->tail, head, next); /* no root may be left on a retired node */
        } else if (swing(&queue->head, head, next)) {
            /* The head was still linked after the protect, so `next` had not been retired. */
            *item = next->item;
            wfe_clear(self);
            wfe_retire_block(self, head); /* was: add to the retire list, and scan if it is long */
            return true;
        }
    }
}

/* No other thread may be using the queue. */
static void queue_finish(struct queue *queue)
{
    for (struct node *node = atomic_load(&queue->head); node != NULL;) {
        struct node *const next = atomic_load(&node->next);
        wfe_free(node);
        node = next;
    }
    wfe_forget_root(NULL, queue, sizeof *queue); /* new: the roots are outside the arena */
}

enum {
    THREADS = 4,
    ITEMS = 20000
};

struct worker {
    pthread_t thread;
    struct queue *queue;
    uint64_t sum;
};

/* Each dequeue follows an enqueue, so the queue is never found empty. */
static void *work(void *argument)
{
    struct worker *const worker = argument;
    wfe_thread_t *const self = wfe_attach(NULL); /* was: acquire a hazard-pointer record */
    for (uint64_t next = 1; self != NULL && next <= ITEMS; next++) {
        uint64_t item = 0;
        if (enqueue(self, worker->queue, next) && dequeue(self, worker->queue, &item)) {
            worker->sum += item;
        }
    }
    return NULL;
}

int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    struct node *const dummy = self == NULL ? NULL : node_create(self, 0);
    if (dummy == NULL) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return EXIT_FAILURE;
    }
    struct queue queue;
    atomic_init(&queue.head, dummy);
    atomic_init(&queue.tail, dummy);

    struct worker workers[THREADS];
    int started = 0;
    for (; started < THREADS; started++) {
        workers[started] = (struct worker){.queue = &queue};
        if (pthread_create(&workers[started].thread, NULL, work, &workers[started]) != 0) {
            break;
        }
    }
    uint64_t sum = 0;
    for (int i = 0; i < started; i++) {
        pthread_join(workers[i].thread, NULL);
        sum += workers[i].sum;
    }
    queue_finish(&queue);

    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    const bool right = sum == (uint64_t)THREADS * ITEMS * (ITEMS + 1) / 2 && stats.live_blocks == 0;
    puts(right ? "the items add up, and no node is left" : "an item or a node was lost");
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
