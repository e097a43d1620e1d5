/* Protecting by value keeps exactly the blocks that are pointed into, in generated mixes of sizes,
 * of places within a block, and of readers that change their minds. */
#include "sections/fate.h"

enum {
    SEEDS = 60,
    READERS = 5,
    SLOTS = 4,
    BLOCKS = 100,
    ROUNDS = 12,
    LARGEST = 600 * KIB,
    MARK_VALUES = 8
};

/* A block with a destructor, or a foreign word that a deferred call stands for. */
struct item {
    _Alignas(MARK_VALUES) fate_t fate;
    char *start;
    size_t size;
    unsigned protections;
};

static struct scene {
    wfe_arena_t *arena;
    uint64_t seed;
    struct item items[BLOCKS];
    struct actor readers[READERS];
    struct item *targets[READERS][SLOTS];
} scene;

static size_t below(size_t bound)
{
    return test_random(&scene.seed) % bound;
}

struct move {
    unsigned slot;
    const void *address;
};

static void protect(void *argument)
{
    const struct move *const move = argument;
    wfe_thread_t *const self = attached(scene.arena);
    wfe_protect_value(self, move->address, wfe_slot_at(self, move->slot));
}

/* A block's two ends come up as often as all that lies between. NULL clears the slot. */
static void point_at(size_t reader, unsigned slot, struct item *item)
{
    struct move move = {slot, NULL};
    if (item != NULL) {
        const size_t offsets[] = {0, item->size - 1, below(item->size), below(item->size)};
        move.address = item->start + offsets[below(COUNT_OF(offsets))];
        item->protections++;
    }
    if (scene.targets[reader][slot] != NULL) {
        scene.targets[reader][slot]->protections--;
    }
    scene.targets[reader][slot] = item;
    actor_run(&scene.readers[reader], protect, &move);
}

static void make_items(void)
{
    const size_t largest = random_size(&scene.seed, 16, LARGEST);
    for (struct item *item = scene.items; item < scene.items + BLOCKS; item++) {
        const bool is_foreign = below(5) == 0;
        atomic_store(&item->fate, 0);
        item->size = is_foreign ? MARK_VALUES : random_size(&scene.seed, sizeof(void *), largest);
        item->start = is_foreign ? (void *)&item->fate
                                 : watched_of_size(scene.arena, &item->fate, item->size);
    }
}

static void retire_items(void)
{
    for (struct item *item = scene.items; item < scene.items + BLOCKS; item++) {
        if (item->start == (void *)&item->fate) {
            assert_int_equal(wfe_defer(attached(scene.arena), count_call, &item->fate, 0), 0);
        } else {
            wfe_retire(item->start);
        }
    }
}

static void expect_only_the_protected_to_stay(void)
{
    job_cleanup(scene.arena);
    for (const struct item *item = scene.items; item < scene.items + BLOCKS; item++) {
        assert_int_equal(item->fate, item->protections == 0);
    }
}

/* Half of the moves go to a block that another slot keeps, which may then let go of it. */
static void move_readers(void)
{
    for (unsigned move = 0; move < READERS; move++) {
        struct item *const other = scene.targets[below(READERS)][below(SLOTS)];
        point_at(below(READERS), (unsigned)below(SLOTS), below(2) == 0 ? other : NULL);
    }
}

static void each_slot(bool clears)
{
    for (unsigned i = 0; i < READERS * SLOTS; i++) {
        point_at(i / SLOTS, i % SLOTS, clears ? NULL : &scene.items[below(BLOCKS)]);
    }
}

static void only_blocks_that_are_pointed_into_stay(void **state)
{
    (void)state;
    scene.arena = make_arena((wfe_config_t){0});
    for (size_t reader = 0; reader < READERS; reader++) {
        reader_start(&scene.readers[reader], job_attach, scene.arena);
    }
    for (uint64_t seed = 1; seed <= test_scaled(SEEDS); seed++) {
        scene.seed = seed;
        make_items();
        each_slot(false);
        retire_items();
        for (unsigned round = 0; round < ROUNDS; round++) {
            expect_only_the_protected_to_stay();
            move_readers();
        }
        each_slot(true);
        expect_only_the_protected_to_stay();
    }
    for (size_t reader = 0; reader < READERS; reader++) {
        actor_stop(&scene.readers[reader]);
    }
    finish_arena(scene.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(only_blocks_that_are_pointed_into_stay)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
