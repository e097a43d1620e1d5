/*
 * A linked list in the style of RCU: readers walk it with plain loads, and a writer changes it
 * under a mutex. The comments name the liburcu call that each line replaces.
 */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#include <wfe/wfe.h>

enum {
    READERS = 2,
    KEYS = 16,
    ROUNDS = 1000
};

struct node {
    struct node *_Atomic next;
    int key, value; /* never changed once the node is in the list */
};

static struct node *_Atomic head;
static pthread_mutex_t writer_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int nodes; /* allocated and not yet reclaimed */
static atomic_bool done;

/* Gives the value of `key`, or -1. It may pass through nodes that are already unlinked. */
static int lookup(wfe_thread_t *self, int key)
{
    wfe_enter_unbounded(self);                    /* rcu_read_lock */
    const struct node *node = atomic_load(&head); /* rcu_dereference */
    while (node != NULL && node->key != key) {
        node = atomic_load(&node->next);
    }
    const int value = node != NULL ? node->value : -1;
    wfe_leave(self); /* rcu_read_unlock */
    return value;
}

/* Gives the link to the node of `key`, or the last link. The caller has the writers' lock. */
static struct node *_Atomic *link_to(int key)
{
    struct node *_Atomic *link = &head;
    while (*link != NULL && (*link)->key != key) {
        link = &(*link)->next;
    }
    return link;
}

/* What call_rcu's callback did, except freeing the node. */
static void destroy_node(void *node)
{
    (void)node;
    nodes--;
}

/* Inserts `key`, or replaces its node. False if there is no memory. */
static bool put(wfe_thread_t *self, int key, int value)
{
    struct node *const fresh = wfe_alloc_object(self, sizeof *fresh, destroy_node);
    if (fresh == NULL) {
        return false;
    }
    nodes++;
    fresh->key = key;
    fresh->value = value;

    pthread_mutex_lock(&writer_lock);
    struct node *_Atomic *const link = link_to(key);
    struct node *const old = atomic_load(link);
    atomic_init(&fresh->next, old != NULL ? atomic_load(&old->next) : NULL);
    atomic_store(link, fresh); /* rcu_assign_pointer */
    pthread_mutex_unlock(&writer_lock);
    wfe_retire(old); /* call_rcu; NULL is a no-op */
    return true;
}

static void remove_key(int key)
{
    pthread_mutex_lock(&writer_lock);
    struct node *_Atomic *const link = link_to(key);
    struct node *const old = atomic_load(link);
    if (old != NULL) {
        atomic_store(link, atomic_load(&old->next)); /* cds_list_del_rcu */
    }
    pthread_mutex_unlock(&writer_lock);
    wfe_retire(old);
}

/* Every value tells its key. Odd keys come and go; even ones are only replaced, so never missed. */
static void *read_until_done(void *unused)
{
    wfe_thread_t *const self = wfe_attach(NULL); /* rcu_register_thread; exiting undoes it */
    assert(self != NULL);
    for (int key = 0; !done; key = (key + 1) % KEYS) {
        const int value = lookup(self, key);
        assert(value == -1 ? key % 2 == 1 : value % KEYS == key);
    }
    return unused;
}

static bool write_round(wfe_thread_t *self, int round)
{
    for (int key = 0; key < KEYS; key++) {
        if (key % 2 == 1 && round % 2 == 1) {
            remove_key(key);
        } else if (!put(self, key, round * KEYS + key)) {
            return false;
        }
    }
    return true;
}

int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    bool ok = self != NULL && write_round(self, 0);
    pthread_t readers[READERS];
    int started = 0;
    while (ok && started < READERS) {
        ok = pthread_create(&readers[started], NULL, read_until_done, NULL) == 0;
        started += ok;
    }
    for (int round = 1; ok && round <= ROUNDS; round++) {
        ok = write_round(self, round);
    }
    done = true;
    while (started > 0) {
        pthread_join(readers[--started], NULL);
    }

    for (int key = 0; key < KEYS; key++) {
        ok = ok && lookup(self, key) == ROUNDS * KEYS + key;
        remove_key(key);
    }
    if (wfe_barrier(NULL, -1) != 0 || !ok) { /* rcu_barrier */
        fprintf(stderr, "failed: %s\n", wfe_last_error());
        return 1;
    }
    printf("%d nodes are left after the barrier\n", atomic_load(&nodes));
    return nodes == 0 ? 0 : 1;
}
