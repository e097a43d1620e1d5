/* Checked mode on parents, slots, sections and holds: what stops a program, what gets one warning,
 * and the sound patterns next to each, which get neither. */
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include <wfe/backend.h>

#include "checked/child.h"
#include "core/fixture.h"

enum {
    /* A warning must come only once. */
    REPEATS = 3,
    DEADLOCK_SECONDS = 60
};

static const size_t sizes[] = {NODE_BYTES, 100 * KIB, MIB};

/* The parent sets these before it forks. */
static size_t size = NODE_BYTES;
static unsigned variant;

/* The child's. */
static wfe_thread_t *self;
static root_t root;

/* The last word of a block, which in a large one lies in a page without a header. */
static root_t *link_of(void *block)
{
    return (root_t *)((char *)block + size) - 1;
}

static void *new_linked(void *next)
{
    void *const block = wfe_alloc_block(self, size);
    atomic_init(link_of(block), next);
    return block;
}

static void start(void)
{
    self = wfe_attach(wfe_arena_create(&(wfe_config_t){.name = "home"}));
    root = new_linked(NULL);
}

static void omit_the_parent(void)
{
    start();
    for (unsigned i = 0; i < REPEATS; i++) {
        wfe_protect(self, link_of(root), 0, NULL);
    }
}

static void keep_a_root_in_another_arena(void)
{
    start();
    root_t *const elsewhere = wfe_malloc(sizeof *elsewhere);
    atomic_init(elsewhere, root);
    wfe_protect(self, elsewhere, 0, NULL);
}

static void a_null_parent_for_a_source_in_a_block(void **state)
{
    (void)state;
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        size = sizes[i];
        assert_warns(omit_the_parent, "wfe_protect", "the parent is NULL");
    }
    size = NODE_BYTES;
    assert_passes("1", keep_a_root_in_another_arena);
}

enum {
    BY_PROTECT,
    BY_MARKED_PROTECT,
    BY_ADDRESS,
    BY_COVER,
    WAYS_TO_PROTECT
};

static void reuse_the_parents_slot(void)
{
    start();
    void *const parent = root;
    for (unsigned i = 0; i < REPEATS; i++) {
        if (variant == BY_ADDRESS) {
            wfe_protect_value(self, parent, wfe_slot_at(self, 0));
        } else if (variant == BY_COVER) {
            wfe_cover(self, parent, wfe_slot_at(self, 0));
        } else {
            root = (char *)parent + (variant == BY_MARKED_PROTECT);
            wfe_protect(self, &root, 0, NULL);
        }
        wfe_protect(self, link_of(parent), 0, parent);
    }
}

static void protect_into_the_first_slot(void)
{
    void *const parent = wfe_protect(self, &root, 0, NULL);
    wfe_protect(self, link_of(parent), 0, parent);
}

static void keep_the_parent_in_other_ways(void)
{
    start();
    wfe_enter(self);
    protect_into_the_first_slot();
    wfe_leave(self);

    wfe_hold(root);
    protect_into_the_first_slot();
    wfe_unhold(root);

    wfe_protect(self, &root, 1, NULL);
    protect_into_the_first_slot();

    wfe_protect(self, &root, 0, NULL);
    wfe_clear(self);
    wfe_protect(self, link_of(root), 0, root); /* as its owner */
}

static void a_protect_into_the_slot_of_its_parent(void **state)
{
    (void)state;
    for (variant = 0; variant < WAYS_TO_PROTECT; variant++) {
        assert_warns(reuse_the_parents_slot, "wfe_protect", "protects the parent");
    }
    assert_passes("1", keep_the_parent_in_other_ways);
}

static void load_root(void)
{
    for (unsigned i = 0; i < REPEATS; i++) {
        if (variant == 0) {
            wfe_protect(self, &root, 0, NULL);
        } else {
            wfe_enter(self);
            wfe_read(self, &root);
            wfe_leave(self);
        }
    }
}

static void load_from_another_arena(void)
{
    start();
    root = wfe_malloc(size);
    load_root();
}

static void load_what_is_no_block(void)
{
    start();
    void *const values[] = {NULL, (void *)1, &root, (void *)(UINTPTR_MAX - 1)};
    for (unsigned i = 0; i < COUNT_OF(values); i++) {
        root = values[i];
        load_root();
    }
}

static void a_value_from_another_arena(void **state)
{
    (void)state;
    for (variant = 0; variant < 2; variant++) {
        assert_warns(load_from_another_arena, variant == 0 ? "wfe_protect" : "wfe_read",
                     "is in \"default\", not \"home\"");
        assert_passes("1", load_what_is_no_block);
    }
}

static void free_owned(void *block)
{
    root_t *const owned = *(root_t **)block;
    wfe_protect(self, owned, 0, block);
    (variant == 0 ? free : wfe_free)(owned);
}

static void protect_from_owned_memory(void)
{
    start();
    root_t **const parent = wfe_alloc_object(self, sizeof *parent, free_owned);
    *parent = variant == 0 ? malloc(sizeof **parent) : wfe_alloc_block(self, sizeof **parent);
    atomic_init(*parent, root);
    wfe_protect(self, *parent, 0, parent);
    wfe_free(parent);
}

static void a_source_that_the_parent_owns(void **state)
{
    (void)state;
    for (variant = 0; variant < 2; variant++) {
        assert_passes("1", protect_from_owned_memory);
    }
}

enum {
    COVER,
    PROTECT_VALUE,
    SLOT_CLEAR,
    SLOTS_RETURN,
    SLOT_CALLS
};
static const char *const slot_calls[SLOT_CALLS] = {"wfe_cover", "wfe_protect_value",
                                                   "wfe_slot_clear", "wfe_slots_return"};

static void *use_slot(void *slot)
{
    if (variant == COVER) {
        wfe_cover(self, root, slot);
    } else if (variant == PROTECT_VALUE) {
        wfe_protect_value(self, root, slot);
    } else if (variant == SLOT_CLEAR) {
        wfe_slot_clear(self, slot);
    } else {
        wfe_slots_return(self, slot, 1);
    }
    return NULL;
}

static void use_a_returned_slot(void)
{
    start();
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    wfe_slots_return(self, slot, 1);
    use_slot(slot);
    use_slot(slot);
}

static void use_another_handles_slot(void)
{
    start();
    use_slot(wfe_slots_take(wfe_attach(NULL), 1));
}

static void return_a_numbered_slot(void)
{
    start();
    wfe_slots_return(self, wfe_slot_at(self, 0), 1);
}

static void return_beyond_the_last_slot(void)
{
    start();
    wfe_slots_return(self, wfe_slots_take(self, WFE_SPARE_SLOTS), WFE_SPARE_SLOTS + 1);
}

static void a_slot_that_is_not_held(void **state)
{
    (void)state;
    for (variant = 0; variant < SLOT_CALLS; variant++) {
        assert_stops("1", use_another_handles_slot, slot_calls[variant], "does not hold it");
        if (variant < SLOT_CLEAR) {
            assert_stops("1", use_a_returned_slot, slot_calls[variant], "does not hold it");
        } else {
            assert_warns(use_a_returned_slot, slot_calls[variant], "is not held");
        }
    }
    assert_stops("1", return_a_numbered_slot, "wfe_slots_return", "does not hold it");
    assert_stops("1", return_beyond_the_last_slot, "wfe_slots_return", "does not hold it");
}

static void use_a_slot_on_another_thread(void)
{
    pthread_t thread;
    start();
    pthread_create(&thread, NULL, use_slot, wfe_slots_take(self, 1));
    pthread_join(thread, NULL);
}

static void use_a_slot_after_detaching(void)
{
    start();
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    wfe_detach(self);
    use_slot(slot);
}

static void a_slot_that_left_its_thread(void **state)
{
    (void)state;
    for (variant = 0; variant < SLOT_CALLS; variant++) {
        assert_stops("1", use_a_slot_after_detaching, slot_calls[variant], "was detached");
        if (variant < SLOT_CLEAR) {
            assert_stops("1", use_a_slot_on_another_thread, slot_calls[variant], "another thread");
        } else {
            assert_warns(use_a_slot_on_another_thread, slot_calls[variant], "another thread");
        }
    }
}

/* Enough sections for a lease, which would keep the calls after them inline. */
static void start_after_sections(void)
{
    start();
    for (unsigned i = 0; i < 100; i++) {
        (variant == 0 ? wfe_enter : wfe_enter_unbounded)(self);
        wfe_enter(self);
        wfe_leave(self);
        wfe_read(self, &root);
        wfe_cover(self, root, NULL);
        wfe_leave(self);
    }
}

static void read_outside(void)
{
    start_after_sections();
    wfe_read(self, &root);
}

static void read_in_another_arenas_section(void)
{
    start_after_sections();
    wfe_enter(wfe_attach(NULL));
    wfe_read(self, &root);
}

static void cover_outside(void)
{
    start_after_sections();
    wfe_cover(self, root, NULL);
}

static void leave_again(void)
{
    start_after_sections();
    wfe_leave(self);
}

static void *leave(void *unused)
{
    wfe_leave(self);
    return unused;
}

static void leave_on_another_thread(void)
{
    pthread_t thread;
    start_after_sections();
    wfe_enter(self);
    pthread_create(&thread, NULL, leave, NULL);
    pthread_join(thread, NULL);
}

static void a_section_that_is_not_open(void **state)
{
    (void)state;
    const char *const outside = "outside any section of arena \"home\"";
    for (variant = 0; variant < 2; variant++) {
        assert_passes("1", start_after_sections);
        assert_stops("1", read_outside, "wfe_read", outside);
        assert_stops("1", read_in_another_arenas_section, "wfe_read", outside);
        assert_stops("1", cover_outside, "wfe_cover", outside);
        assert_stops("1", leave_again, "wfe_leave", "unmatched leave");
        assert_stops("1", leave_on_another_thread, "wfe_leave", "another thread");
    }
}

static void detach_inside(void)
{
    start_after_sections();
    wfe_enter(self);
    wfe_detach(self);
}

static void enter_in_destructor(void *block)
{
    (void)block;
    (variant == 0 ? wfe_enter : wfe_enter_unbounded)(self);
}

static void leave_in_destructor(void *block)
{
    leave(block);
}

static void do_both_in_destructor(void *block)
{
    enter_in_destructor(block);
    leave_in_destructor(block);
    wfe_detach(self); /* does nothing here */
}

static void (*destructor)(void *block);

static void free_an_object_in_a_section(void)
{
    start();
    wfe_enter(self);
    wfe_free(wfe_alloc_object(self, size, destructor));
    wfe_leave(self);
}

static void defer_it(void)
{
    start();
    wfe_defer(self, destructor, NULL, 0);
    wfe_cleanup(self);
}

static void a_section_that_is_left_open(void **state)
{
    (void)state;
    for (variant = 0; variant < 2; variant++) {
        assert_stops("1", detach_inside, "wfe_detach", "\"home\" is still open");
        destructor = enter_in_destructor;
        assert_stops("1", free_an_object_in_a_section, "destructor", "did not leave a section");
        assert_stops("1", defer_it, "destructor", "did not leave a section");
        destructor = do_both_in_destructor;
        assert_passes("1", free_an_object_in_a_section);
        assert_passes("1", defer_it);
    }
    destructor = leave_in_destructor;
    assert_stops("1", free_an_object_in_a_section, "destructor", "without entering");
}

static void unhold_once_too_often(void)
{
    start();
    for (unsigned i = 0; i < variant; i++) {
        wfe_hold(root);
    }
    for (unsigned i = 0; i <= variant; i++) {
        wfe_unhold(root);
    }
}

static void unhold_a_reclaimed_block(void)
{
    start();
    wfe_hold(root);
    wfe_retire(root);
    wfe_cleanup(self);
    wfe_unhold(root);
    wfe_unhold(root);
}

static void an_unmatched_unhold(void **state)
{
    (void)state;
    for (variant = 0; variant < REPEATS; variant++) {
        assert_stops("1", unhold_once_too_often, "wfe_unhold", "unmatched unhold");
        assert_stops(NULL, unhold_once_too_often, "wfe_unhold", "unmatched unhold");
    }
    assert_stops("1", unhold_a_reclaimed_block, "wfe_unhold", "is not allocated");
}

static void read_in_handler(int signal_number)
{
    (void)signal_number;
    wfe_enter_unbounded(self);
    wfe_read(self, &root);
    wfe_leave(self);
}

/* The back end is called under the lock that a search for a value would take. */
static void *acquire_and_signal(void *context, size_t bytes, size_t alignment)
{
    (void)context;
    if (self != NULL) {
        raise(SIGUSR1);
    }
    return aligned_alloc(alignment, (bytes + alignment - 1) / alignment * alignment);
}

static void release(void *context, void *memory, size_t bytes)
{
    (void)context;
    (void)bytes;
    free(memory);
}

static void interrupt_the_heaps_growth(void)
{
    static const wfe_backend_t backend = {.acquire = acquire_and_signal, .release = release};
    alarm(DEADLOCK_SECONDS);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = read_in_handler}, NULL);
    self = wfe_attach(wfe_arena_create(&(wfe_config_t){.backend = &backend}));
    root = &root; /* only a search tells that this is no block */
    wfe_alloc_block(self, MIB);
}

static void a_signal_handlers_read_takes_no_lock(void **state)
{
    (void)state;
    assert_passes("1", interrupt_the_heaps_growth);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_null_parent_for_a_source_in_a_block),
        cmocka_unit_test(a_protect_into_the_slot_of_its_parent),
        cmocka_unit_test(a_value_from_another_arena),
        cmocka_unit_test(a_source_that_the_parent_owns),
        cmocka_unit_test(a_slot_that_is_not_held),
        cmocka_unit_test(a_slot_that_left_its_thread),
        cmocka_unit_test(a_section_that_is_not_open),
        cmocka_unit_test(a_section_that_is_left_open),
        cmocka_unit_test(an_unmatched_unhold),
        cmocka_unit_test(a_signal_handlers_read_takes_no_lock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
