/* A Treiber stack moved from malloc and free to libwfe. The comments mark all that changed. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#include <wfe/wfe.h>

enum {
    THREADS = 4,
    VALUES = 20000
};

struct node {
    struct node *next;
    long value;
};

struct stack {
    struct node *_Atomic top;
};

static bool push(struct stack *stack, long value)
{
    struct node *const node = wfe_malloc(sizeof *node); /* was malloc */
    if (node == NULL) {
        return false;
    }
    node->value = value;
    node->next = atomic_load(&stack->top);
    while (!atomic_compare_exchange_weak(&stack->top, &node->next, node)) {
    }
    return true;
}

static bool pop(wfe_thread_t *self, struct stack *stack, long *value)
{
    struct node *node;
    wfe_enter(self); /* new */
    do {
        node = wfe_read(self, &stack->top); /* was atomic_load */
    } while (node != NULL && !atomic_compare_exchange_weak(&stack->top, &node, node->next));
    wfe_leave(self); /* new; only the thread that unlinked the node goes on using it */
    if (node == NULL) {
        return false;
    }
    *value = node->value;
    wfe_retire(node); /* was free, though another pop might still read node->next */
    return true;
}

static atomic_long popped_sum;

static void *work(void *stack)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    for (long i = 1; i <= VALUES; i++) {
        long value = 0;
        if (push(stack, i) && pop(self, stack, &value)) {
            popped_sum += value;
        }
    }
    return NULL;
}

int main(void)
{
    struct stack stack = {NULL};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        pthread_create(&threads[i], NULL, work, &stack);
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
    wfe_forget_root(NULL, &stack, sizeof stack); /* new: `stack` is about to go out of scope */

    printf("the values that came out add up to %ld\n", atomic_load(&popped_sum));
    return popped_sum == (long)THREADS * VALUES * (VALUES + 1) / 2 ? 0 : 1;
}
