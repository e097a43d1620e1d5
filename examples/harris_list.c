/*
 * Harris's lock-free list ("A Pragmatic Implementation of Non-Blocking Linked-Lists", DISC 2001).
 * Its search passes through chains of removed nodes, and unlinks a whole chain at once. The
 * comments mark what libwfe adds.
 */
#include <assert.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include <wfe/testing.h>
#include <wfe/wfe.h>

enum {
    THREADS = 3,
    KEYS = 128,
    CHANGES = 20000,
    KEYS_PER_SECTION = 16
};

struct node {
    struct node *_Atomic next; /* marked once this node is removed */
    long key;
};

static struct node tail = {NULL, LONG_MAX};
static struct node head = {&tail, LONG_MIN};

static bool is_marked(const struct node *link)
{
    return ((uintptr_t)link & 1) != 0;
}

static struct node *with_mark(const struct node *link, bool mark)
{
    return (struct node *)(((uintptr_t)link & ~(uintptr_t)1) | mark);
}

static bool swap_link(struct node *node, struct node *from, struct node *to)
{
    return atomic_compare_exchange_strong(&node->next, &from, to);
}

/* Two nodes that were neighbours and not removed: left->key < key <= right->key. */
struct place {
    struct node *left, *right;
};

/* False if it must begin again. */
static bool try_search(wfe_thread_t *self, long key, struct place *place)
{
    wfe_walk_t walk = wfe_walk_begin(self); /* new */
    struct node *after_left = &tail;
    struct node *node = &head;
    for (struct node *next; node != &tail; node = with_mark(next, false)) {
        if (!wfe_follow(&walk, &node->next, &next)) { /* was a plain load */
            return false;
        }
        if (!is_marked(next)) {
            if (node->key >= key) {
                break;
            }
            place->left = node;
            after_left = next;
        }
    }
    place->right = node;
    if (after_left != node && !swap_link(place->left, after_left, node)) {
        return false;
    }
    while (after_left != node) { /* new: this thread has unlinked the chain, so it retires it */
        struct node *const removed = after_left;
        after_left = with_mark(atomic_load(&removed->next), false);
        wfe_retire(removed);
    }
    return !is_marked(atomic_load(&node->next));
}

/* The caller is in a section. The key is above LONG_MIN and below LONG_MAX. */
static struct place search(wfe_thread_t *self, long key)
{
    struct place place = {&head, &tail};
    while (!try_search(self, key, &place)) {
    }
    return place;
}

static bool contains(wfe_thread_t *self, long key)
{
    wfe_enter(self);
    const bool found = search(self, key).right->key == key;
    wfe_leave(self);
    return found;
}

/* False if the key is there already. */
static bool insert(wfe_thread_t *self, long key)
{
    struct node *const fresh = wfe_malloc(sizeof *fresh);
    assert(fresh != NULL);
    fresh->key = key;
    bool linked = false;
    wfe_enter(self);
    for (struct place at; !linked && (at = search(self, key)).right->key != key;) {
        atomic_init(&fresh->next, at.right);
        linked = swap_link(at.left, at.right, fresh);
    }
    wfe_leave(self);
    if (!linked) {
        wfe_free(fresh);
    }
    return linked;
}

static bool remove_key(wfe_thread_t *self, long key)
{
    bool removed = false;
    wfe_enter(self);
    for (struct place at; !removed && (at = search(self, key)).right->key == key;) {
        struct node *const next = atomic_load(&at.right->next); /* not followed, so a plain load */
        removed = !is_marked(next) && swap_link(at.right, next, with_mark(next, true));
        if (removed && swap_link(at.left, at.right, next)) {
            wfe_retire(at.right); /* new */
        } else if (removed) {
            search(self, key);
        }
    }
    wfe_leave(self);
    return removed;
}

/* Visits the keys in order. Each one that stays in the list is seen exactly once. */
static void scan(wfe_thread_t *self, void (*visit)(long key))
{
    long last = LONG_MIN;
    for (struct node *node = &head; node != &tail;) {
        wfe_enter(self);
        wfe_walk_t walk = wfe_walk_begin(self);
        node = &head;
        struct node *next;
        for (int visits = 0;
             visits < KEYS_PER_SECTION && node != &tail && wfe_follow(&walk, &node->next, &next);) {
            if (node->key > last && !is_marked(next)) {
                visit(last = node->key);
                visits++;
            }
            node = with_mark(next, false);
        }
        wfe_leave(self); /* from here on, `node` is only compared */
    }
}

static atomic_long expected_sum, scanned_sum;

static void *change(void *seed)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    uint64_t random = (uintptr_t)seed;
    for (int i = 0; i < CHANGES; i++) {
        random = random * 6364136223846793005U + 1;
        const long key = (long)(random >> 33) % KEYS;
        expected_sum += random >> 63 ? key * insert(self, key) : -key * remove_key(self, key);
    }
    return NULL;
}

/* Gives the blocks that are retired and pinned afterwards. */
static uint64_t change_on_all_threads(void)
{
    pthread_t threads[THREADS];
    for (uintptr_t i = 0; i < THREADS; i++) {
        const int error = pthread_create(&threads[i], NULL, change, (void *)i);
        assert(error == 0);
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
    wfe_cleanup(wfe_attach(NULL));
    wfe_stats_t stats;
    wfe_arena_stats(NULL, &stats);
    return stats.retired_blocks;
}

static void look_up(void *found)
{
    *(bool *)found = contains(wfe_attach(NULL), KEYS);
}

static void add_key(long key)
{
    scanned_sum += key;
}

/* A reader stalls in the middle of its walk. What it pins must stop growing. */
int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    expected_sum += KEYS * insert(self, KEYS);
    bool found = false;
    wfe_stall_t *const stall = wfe_stall_begin(NULL, 1, look_up, &found);
    assert(stall != NULL);
    const uint64_t early = change_on_all_threads();
    const uint64_t late = change_on_all_threads();
    wfe_stall_end(stall);
    printf("a stalled walker pins %lu nodes, and later %lu\n", (unsigned long)early,
           (unsigned long)late);

    scan(self, add_key);
    for (long key = 0; key <= KEYS; key++) {
        remove_key(self, key);
    }
    const bool right = found && scanned_sum == expected_sum && late <= early + KEYS;
    return right && wfe_expect_no_leaks(NULL) ? 0 : 1;
}
