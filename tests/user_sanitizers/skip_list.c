/*
 * usage: skip_list read|walk MISTAKE KEYS OPERATIONS [CALLBACK-TEXT]
 *
 * A lock-free skip list whose values are blocks of their own, with one of the usual mistakes in it,
 * or none. It reads with wfe_read() and the still-linked checks, or with walks. It checks nothing
 * itself, so whatever stops it comes from the tools. With a text, it prints that from a report
 * callback of its own.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <wfe/wfe.h>

enum {
    LEVELS = 16,
    THREADS = 4
};

enum mistake {
    NONE,
    UNCHECKED_VALUE, /* with walks: wfe_read() in place of wfe_follow() */
    UNCHECKED_LINK,  /* likewise */
    PLAIN_LOAD,      /* of the first link on each level */
    PLAIN_LINKS,     /* of every link */
    EARLY_RETIRE,
    LATE_USE,
    MISTAKES
};

static const char *const MISTAKE_NAMES[MISTAKES] = {
    "none",        "unchecked-value", "unchecked-link", "plain-load",
    "plain-links", "early-retire",    "late-use"};

struct node {
    long key;
    long *_Atomic value; /* marked once the node is removed */
    int height;
    atomic_int owners; /* the inserter and the remover; the last to finish retires the node */
    struct node *_Atomic next[LEVELS];
};

struct worker {
    pthread_t thread;
    wfe_thread_t *self;
    wfe_walk_t walk;
    unsigned seed;
    long sum;
    bool only_looks;
    struct node *before[LEVELS], *after[LEVELS];
};

static struct node head;
static bool walks;
static enum mistake mistake;
static long keys, operations;

static bool is_marked(const void *pointer)
{
    return ((uintptr_t)pointer & 1) != 0;
}

static void *marked(const void *pointer)
{
    return (void *)((uintptr_t)pointer | 1);
}

static void *unmarked(const void *pointer)
{
    return (void *)((uintptr_t)pointer & ~(uintptr_t)1);
}

static void *allocate(size_t size)
{
    void *const block = wfe_malloc(size);
    if (block == NULL) {
        exit(2);
    }
    return block;
}

static bool load_link(struct worker *worker, struct node *_Atomic *link, struct node **result)
{
    if (mistake == PLAIN_LINKS) {
        *result = atomic_load(link);
        return true;
    }
    if (walks && mistake != UNCHECKED_LINK) {
        return wfe_follow(&worker->walk, link, result);
    }
    *result = wfe_read(worker->self, link);
    return true;
}

/* A read from a marked link may have given a reclaimed node, so the search begins again. */
static bool search_level(struct worker *worker, long key, int level, struct node *before)
{
    struct node *node = NULL;
    if (mistake == PLAIN_LOAD) {
        node = atomic_load(&before->next[level]);
    } else if (!load_link(worker, &before->next[level], &node)) {
        return false;
    }
    if (is_marked(node) && mistake != UNCHECKED_LINK) {
        return false;
    }
    node = unmarked(node);
    while (node != NULL) {
        struct node *next = NULL;
        if (!load_link(worker, &node->next[level], &next)) {
            return false;
        }
        if (is_marked(next) && mistake == UNCHECKED_LINK && worker->only_looks) {
            node = unmarked(next);
            continue;
        }
        if (is_marked(next)) {
            struct node *expected = node;
            if (!atomic_compare_exchange_strong(&before->next[level], &expected, unmarked(next))) {
                return false;
            }
        } else if (node->key < key) {
            before = node;
        } else {
            break;
        }
        node = unmarked(next);
    }
    worker->before[level] = before;
    worker->after[level] = node;
    return true;
}

/* Unlinks the marked nodes on its way. */
static struct node *find(struct worker *worker, long key)
{
    for (int level = LEVELS - 1; level >= 0;) {
        if (level == LEVELS - 1 && walks) {
            worker->walk = wfe_walk_begin(worker->self);
        }
        struct node *const before = level == LEVELS - 1 ? &head : worker->before[level + 1];
        level = search_level(worker, key, level, before) ? level - 1 : LEVELS - 1;
    }
    struct node *const node = worker->after[0];
    return node != NULL && node->key == key ? node : NULL;
}

static void mark_links(struct node *node)
{
    for (int level = node->height - 1; level >= 0; level--) {
        struct node *next = atomic_load(&node->next[level]);
        while (!atomic_compare_exchange_weak(&node->next[level], &next, marked(next))) {
        }
    }
}

static void disown(struct worker *worker, struct node *node)
{
    const long key = node->key;
    if (atomic_fetch_sub(&node->owners, 1) != 1) {
        return;
    }
    if (mistake == EARLY_RETIRE) {
        wfe_retire(node);
    }
    find(worker, key);
    if (mistake != EARLY_RETIRE) {
        wfe_retire(node);
    }
}

/* A removed node with the same key must not stay behind this one, where no search would pass it. */
static bool link_level(struct worker *worker, struct node *node, int level)
{
    for (;; find(worker, node->key)) {
        struct node *next = atomic_load(&node->next[level]);
        struct node *after = worker->after[level];
        if (is_marked(next) || !atomic_compare_exchange_strong(&node->next[level], &next, after)) {
            return false;
        }
        if ((after == NULL || after->key != node->key) &&
            atomic_compare_exchange_strong(&worker->before[level]->next[level], &after, node)) {
            return true;
        }
    }
}

static bool insert(struct worker *worker, long key, long *value)
{
    struct node *const node = allocate(sizeof *node);
    struct node *after = worker->after[0];
    const int height = 1 + __builtin_ctz((unsigned)rand_r(&worker->seed) | 1U << (LEVELS - 1));
    *node = (struct node){key, value, height, 2, {after}};
    wfe_cover(worker->self, node, NULL);
    if (!atomic_compare_exchange_strong(&worker->before[0]->next[0], &after, node)) {
        wfe_free(node);
        return false;
    }
    for (int level = 1; level < height && link_level(worker, node, level); level++) {
    }
    disown(worker, node);
    return true;
}

static bool replace(struct node *node, long *value)
{
    long *old = atomic_load(&node->value);
    if (is_marked(old)) {
        mark_links(node);
        return false;
    }
    if (!atomic_compare_exchange_strong(&node->value, &old, value)) {
        return false;
    }
    wfe_retire(old);
    return true;
}

static void put(struct worker *worker, long key)
{
    long *const value = allocate(sizeof *value);
    *value = key;
    wfe_enter(worker->self);
    for (bool done = false; !done;) {
        struct node *const node = find(worker, key);
        done = node != NULL ? replace(node, value) : insert(worker, key, value);
    }
    wfe_leave(worker->self);
}

static void erase(struct worker *worker, long key)
{
    wfe_enter(worker->self);
    struct node *const node = find(worker, key);
    long *value = node != NULL ? atomic_load(&node->value) : NULL;
    if (node != NULL && !is_marked(value) &&
        atomic_compare_exchange_strong(&node->value, &value, marked(value))) {
        mark_links(node);
        disown(worker, node);
        find(worker, key);
        wfe_retire(value);
    }
    wfe_leave(worker->self);
}

/* False if the walk has lapsed. */
static bool load_value(struct worker *worker, struct node *node, long **result)
{
    long *value = NULL;
    if (!walks || mistake == UNCHECKED_VALUE) {
        value = wfe_read(worker->self, &node->value);
    } else if (!wfe_follow(&worker->walk, &node->value, &value)) {
        return false;
    }
    *result = is_marked(value) && !walks && mistake != UNCHECKED_VALUE ? NULL : unmarked(value);
    return true;
}

static void get(struct worker *worker, long key)
{
    long *value = NULL;
    worker->only_looks = true;
    wfe_enter(worker->self);
    for (bool done = false; !done;) {
        struct node *const node = find(worker, key);
        done = node == NULL || load_value(worker, node, &value);
    }
    worker->sum ^= value != NULL && mistake != LATE_USE ? *value : 0;
    wfe_leave(worker->self);
    worker->sum ^= value != NULL && mistake == LATE_USE ? *value : 0;
    worker->only_looks = false;
}

static void *work(void *argument)
{
    static void (*const choices[])(struct worker *, long) = {get, get, put, erase};
    struct worker *const worker = argument;
    worker->self = wfe_attach(NULL);
    for (long i = 0; i < operations / THREADS; i++) {
        const long key = rand_r(&worker->seed) % keys;
        choices[rand_r(&worker->seed) / 256 % 4](worker, key);
    }
    return NULL;
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void __asan_set_error_report_callback(void (*callback)(const char *report)) __attribute__((weak));
static const char *callback_text;

static void on_report(const char *report)
{
    (void)report;
    (void)fputs(callback_text, stderr);
}

int main(int argc, char **argv)
{
    if (argc == 6) {
        callback_text = argv[--argc];
        __asan_set_error_report_callback(on_report);
    }
    while (argc == 5 && mistake < MISTAKES && strcmp(argv[2], MISTAKE_NAMES[mistake]) != 0) {
        mistake++;
    }
    if (argc != 5 || mistake == MISTAKES) {
        (void)fputs("usage: skip_list read|walk MISTAKE KEYS OPERATIONS [CALLBACK-TEXT]\n", stderr);
        return 2;
    }
    walks = strcmp(argv[1], "walk") == 0;
    keys = strtol(argv[3], NULL, 10);
    operations = strtol(argv[4], NULL, 10);

    static struct worker workers[THREADS];
    workers[0].self = wfe_attach(NULL);
    for (long key = 0; key < keys; key += 2) {
        put(&workers[0], key);
    }
    for (unsigned i = 0; i < THREADS; i++) {
        workers[i].seed = i + (unsigned)time(NULL);
        if (pthread_create(&workers[i].thread, NULL, work, &workers[i]) != 0) {
            return 2;
        }
    }
    for (unsigned i = 0; i < THREADS; i++) {
        pthread_join(workers[i].thread, NULL);
    }
    return 0;
}
