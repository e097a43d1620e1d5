/* `readers PROGRAM` runs a correct program. `readers PROGRAM wrong` moves one access past the end
 * of its protection, and `readers PROGRAM late` delays it until the block has been reclaimed. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/wfe.h>

#include "turns.h"

enum {
    /* More sections in one era than it takes to leave a lease. */
    WARM_UP_SECTIONS = 10
};

enum turn {
    PUBLISH,
    PROTECT,
    RETIRE,
    END_PROTECTION,
    WAIT,
    FINISH
};

/* What the writer does with the node, once it is unlinked. */
enum disposal {
    BY_CLEANUP,
    BY_BARRIER,
    BY_ANOTHER_THREAD, /* the reader cleans up; the writer's barrier finds that done */
    AS_PLAIN_BLOCK,    /* the same, with no destructor */
    BY_DEFER,
    BY_SYNCHRONIZE,
    DISPOSALS
};

struct node {
    unsigned value;
};

struct way {
    const char *name;
    struct node *(*begin)(wfe_thread_t *self);
    void (*end)(wfe_thread_t *self, struct node *node);
};

static const struct way *way;
static bool wrong, late;
static enum disposal disposal;
static wfe_arena_t *arena;
static struct node *_Atomic root;
/* Plain, and each in a word of its own. */
static long reads, destructors;

static void require(bool holds)
{
    if (!holds) {
        abort();
    }
}

static struct node *enter_and_read(wfe_thread_t *self)
{
    for (unsigned i = 0; i < WARM_UP_SECTIONS; i++) {
        wfe_enter(self);
        wfe_leave(self);
    }
    wfe_enter(self);
    return wfe_read(self, &root);
}

static struct node *enter_and_load(wfe_thread_t *self)
{
    wfe_enter_unbounded(self);
    return atomic_load_explicit(&root, memory_order_acquire);
}

static void leave(wfe_thread_t *self, struct node *node)
{
    (void)node;
    wfe_leave(self);
}

static void detach(wfe_thread_t *self, struct node *node)
{
    leave(self, node);
    wfe_detach(self);
}

static struct node *enter_twice(wfe_thread_t *self)
{
    wfe_enter(self);
    struct node *const node = enter_and_load(self);
    wfe_leave(self);
    return node;
}

static struct node *read_and_hold(wfe_thread_t *self)
{
    struct node *const node = enter_and_read(self);
    require(wfe_hold(node) == 0);
    wfe_leave(self);
    return node;
}

static void unhold(wfe_thread_t *self, struct node *node)
{
    (void)self;
    wfe_unhold(node);
}

static struct node *load_and_protect(wfe_thread_t *self)
{
    struct node *const node = atomic_load_explicit(&root, memory_order_relaxed);
    wfe_protect_value(self, node, wfe_slot_at(self, 0));
    require(atomic_load(&root) == node);
    return node;
}

static void clear(wfe_thread_t *self, struct node *node)
{
    (void)node;
    wfe_clear(self);
}

static void protect_another(wfe_thread_t *self, struct node *node)
{
    (void)node;
    wfe_protect_value(self, &root, wfe_slot_at(self, 0));
}

static void use(const volatile struct node *node)
{
    require(node->value == 1);
}

static void *reader(void *unused)
{
    wfe_thread_t *const self = wfe_attach(arena);
    await(PROTECT);
    struct node *const node = way->begin(self);
    pass();
    await(END_PROTECTION);
    use(node);
    reads++;
    way->end(self, node);
    if (wrong) {
        use(node);
    }
    if ((disposal == BY_ANOTHER_THREAD || disposal == AS_PLAIN_BLOCK) && way->end != detach) {
        wfe_cleanup(self);
    }
    pass();
    await(FINISH);
    if (late) {
        use(node);
    }
    return unused;
}

static void destroy(void *block)
{
    *(volatile unsigned *)&((struct node *)block)->value = 0;
    destructors++;
}

static void destroy_and_free(void *memory)
{
    destroy(memory);
    free(memory);
}

static void dispose(wfe_thread_t *self, struct node *node)
{
    if (disposal == BY_DEFER) {
        require(wfe_defer(self, destroy_and_free, node, 0) == 0);
    } else if (disposal != BY_SYNCHRONIZE) {
        wfe_retire(node);
    }
    wfe_cleanup(self);
}

static void wait_for_reader(wfe_thread_t *self, struct node *node)
{
    if (disposal == BY_CLEANUP && way->end != unhold) {
        wfe_cleanup(self);
    } else if (disposal == BY_SYNCHRONIZE) {
        require(wfe_synchronize(arena, -1) == 0);
        destroy_and_free(node);
    } else {
        require(wfe_barrier(arena, -1) == 0);
    }
}

/* The counters are checked while the reader still runs, so that its exit orders nothing. */
static void write_once(unsigned flags)
{
    pthread_t thread;
    arena = wfe_arena_create(&(wfe_config_t){.flags = flags});
    wfe_thread_t *const self = wfe_attach(arena);
    turn = PUBLISH;
    reads = destructors = 0;
    require(pthread_create(&thread, NULL, reader, NULL) == 0);
    void (*const destructor)(void *) = disposal == AS_PLAIN_BLOCK ? NULL : destroy;
    struct node *const node = disposal < BY_DEFER ? wfe_alloc_object(self, sizeof *node, destructor)
                                                  : malloc(sizeof *node);
    node->value = 1;
    atomic_store_explicit(&root, node, memory_order_release);
    pass();
    await(RETIRE);
    atomic_store_explicit(&root, NULL, memory_order_relaxed);
    dispose(self, node);
    pass();
    await(WAIT);
    wait_for_reader(self, node);
    require(reads++ == 1 && destructors++ == (destructor != NULL));
    pass();
    pthread_join(thread, NULL);
    wfe_arena_destroy(arena);
}

/* Only blocks can be held, and wfe_synchronize() waits for a slot until it is cleared. */
static bool applies(void)
{
    return way->end == unhold ? disposal < BY_DEFER
                              : way->end != protect_another || disposal != BY_SYNCHRONIZE;
}

static void run(void)
{
    static const unsigned flags[] = {0, WFE_STRESS | WFE_FORCE_SLOW_PATH, WFE_DEFER_DESTRUCTORS};
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++) {
        for (disposal = 0; disposal < DISPOSALS; disposal++) {
            if (applies()) {
                /* The last unhold would run the destructor, and so make `wrong` no race. */
                write_once(wrong ? WFE_DEFER_DESTRUCTORS : flags[i]);
            }
        }
    }
}

int main(int argc, char **argv)
{
    static const struct way ways[] = {
        {"section", enter_and_read, leave}, {"unbounded", enter_and_load, leave},
        {"nested", enter_twice, leave},     {"hold", read_and_hold, unhold},
        {"value", load_and_protect, clear}, {"next-value", load_and_protect, protect_another},
        {"detach", enter_and_read, detach},
    };
    wrong = argc == 3 && strcmp(argv[2], "wrong") == 0;
    late = argc == 3 && strcmp(argv[2], "late") == 0;
    for (size_t i = 0; (argc == 2 || wrong || late) && i < sizeof ways / sizeof *ways; i++) {
        if (strcmp(argv[1], ways[i].name) == 0) {
            way = &ways[i];
            run();
            return 0;
        }
    }
    fputs("usage: readers PROGRAM [wrong|late]\n", stderr);
    return 2;
}
