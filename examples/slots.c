/* The ways to read with slots. One thread replaces the nodes of a list while another reads. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#include <wfe/wfe.h>

enum {
    KEYS = 8,
    ROUNDS = 20000
};

struct node {
    struct node *_Atomic next;
    atomic_bool removed; /* set when the node is unlinked, before the list changes again */
    int key;
};

static struct node *_Atomic head; /* the list is never empty */

static int first_key(wfe_thread_t *self)
{
    const struct node *const node = wfe_protect(self, &head, 0, NULL); /* slot 0, no parent */
    const int key = node->key;
    wfe_clear(self);
    return key;
}

static bool contains(wfe_thread_t *self, int key)
{
    unsigned slot = 0;
    struct node *node = wfe_protect(self, &head, slot, NULL);
    while (node != NULL && node->key != key) {
        slot = 1 - slot; /* `node` stays protected in the other slot */
        struct node *const next = wfe_protect(self, &node->next, slot, node);
        node = atomic_load(&node->removed) ? wfe_protect(self, &head, slot, NULL) : next;
    }
    wfe_clear(self);
    return node != NULL;
}

/* Leaves the caller's slots as they are. Gives -1 if no spare slot is left. */
static int first_key_nested(wfe_thread_t *self)
{
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    if (slot == NULL) {
        return -1;
    }
    const struct node *const node = wfe_protect_in(self, &head, slot, NULL);
    const int key = node->key;
    wfe_slots_return(self, slot, 1);
    return key;
}

static long sum_first_keys(wfe_thread_t *self, int samples)
{
    long sum = 0;
    for (int i = 0; i < samples; i++) {
        const struct node *const node = wfe_protect(self, &head, 0, NULL);
        sum += node->key;
    }
    wfe_clear(self); /* only once: in the loop, each protect replaces the one before */
    return sum;
}

static int first_key_by_value(wfe_thread_t *self)
{
    const struct node *node;
    do {
        node = atomic_load(&head);
        wfe_protect_value(self, node, wfe_slot_at(self, 0));
    } while (node != atomic_load(&head));
    const int key = node->key;
    wfe_clear(self);
    return key;
}

/* The keys are 1 to KEYS, in order. Replaces the node of `key`, or appends it. */
static void put(int key)
{
    struct node *_Atomic *link = &head;
    for (int before = 1; before < key; before++) {
        link = &(*link)->next;
    }
    struct node *const old = atomic_load(link);
    struct node *const fresh = wfe_malloc(sizeof *fresh);
    assert(fresh != NULL);
    atomic_init(&fresh->next, old != NULL ? atomic_load(&old->next) : NULL);
    atomic_init(&fresh->removed, false);
    fresh->key = key;
    atomic_store(link, fresh);
    if (old != NULL) {
        atomic_store(&old->removed, true);
        wfe_retire(old);
    }
}

static void *replace_nodes(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        put(1 + round % KEYS);
    }
    return unused;
}

int main(void)
{
    for (int key = 1; key <= KEYS; key++) {
        put(key);
    }
    wfe_thread_t *const self = wfe_attach(NULL);
    pthread_t writer;
    if (self == NULL || pthread_create(&writer, NULL, replace_nodes, NULL) != 0) {
        return 1;
    }
    bool right = true;
    for (int round = 0; right && round < ROUNDS; round++) {
        right = first_key(self) == 1 && first_key_nested(self) == 1 &&
                first_key_by_value(self) == 1 && sum_first_keys(self, KEYS) == KEYS &&
                contains(self, KEYS) && !contains(self, KEYS + 1);
    }
    pthread_join(writer, NULL);
    puts(right ? "every read found the right keys" : "a read found a wrong key");
    return right ? 0 : 1;
}
