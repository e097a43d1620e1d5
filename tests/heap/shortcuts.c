/* A shortcut names one page of one arena, whatever the addresses and the ids are. */
#include "heap/shortcut.h"
#include "support/test.h"

enum {
    TRIALS = 2000,
    PAGE_BITS = 15
};

/* Of any length, so that small ones come up too. */
static uint64_t random_word(uint64_t *seed)
{
    const uint64_t word = test_random(seed) << 32 ^ test_random(seed);
    return word >> test_random(seed) % WORD_BITS;
}

static bool is_named(uint64_t arena_id, uintptr_t block)
{
    return shortcut_names(shortcut_load((void *)block), shortcut_key(arena_id), (void *)block);
}

/* Id 0 is that of a thread with no arena. No page is touched, so they need not exist. */
static void an_entry_matches_nothing_that_is_one_bit_away(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        const uint64_t id = 1 + random_word(&seed) % (2 * SHORTCUT_IDS);
        const uintptr_t page = random_word(&seed) << PAGE_BITS;
        const uintptr_t block = page + test_random(&seed) % PAGE_BYTES;
        const unsigned size_class = trial % CLASS_COUNT;
        assert_false(is_named(id, block) || is_named(0, block) || is_named(0, 0));
        wfe_shortcut_add(id, (const struct page *)page, size_class);
        assert_int_equal(is_named(id, block), id < SHORTCUT_IDS);
        assert_int_equal(shortcut_offset(shortcut_load((void *)block)),
                         id < SHORTCUT_IDS ? class_offset(size_class) : 0);
        assert_false(is_named(0, block));
        for (unsigned index = 0; index < WORD_BITS; index++) {
            assert_false(is_named(id ^ bit(index), block));
            for (unsigned other = 0; index >= PAGE_BITS && other < WORD_BITS; other++) {
                assert_false(is_named(id, block ^ bit(index)) ||
                             is_named(id ^ bit(other), block ^ bit(index)));
            }
        }
        shortcut_remove((void *)block);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_entry_matches_nothing_that_is_one_bit_away),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
