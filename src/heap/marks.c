/*
 * A page's `marks` count rises before a block's bit is set, and falls before the block is handed to
 * its taker, so the page exists while the count is above zero. Whoever raises it from zero lists
 * the page. The thread that takes it off the list is then the only one to clear bits, and lists it
 * again unless it brings the count back to zero. So a thread that stalls hides only that page.
 *
 * The heap's count is the first thing to rise and the last to fall. While it is zero there is no
 * mark, and no thread is in the middle of a change.
 */
#include "heap/marks.h"

/* Kept: the counts must rise, for every thread, before the bit appears, or they could fall below
 * 0. */
void wfe_marks_add(void *block)
{
    struct page *const page = page_of(block);
    const unsigned index = page_block_index(page, block);
    atomic_fetch_add(&page->heap->marks, 1);
    if (atomic_fetch_add(&page->marks, 1) == 0) {
        wfe_pool_put(LIST_MARKED, page_place(page), 1);
    }
    /* Pairs with the exchange in take_map(). From here on the page may go away. */
    atomic_fetch_or(&page->mark_map[index / WORD_BITS], bit(index % WORD_BITS));
}

/* The caller has taken the page off the list. At most PAGE_MAP_WORDS rounds. Kept: the counts fall
 * only after the bits are taken, in the order that wfe_marks_add() relies on. */
static void take_map(struct page *page, struct marks *out)
{
    struct heap *const heap = page->heap;
    unsigned count = 0;
    out->page = page;
    for (unsigned word = 0; word * WORD_BITS < page->capacity; word++) {
        /* Relaxed: only spares an exchange. A bit that it misses is still in the page's count. */
        if (atomic_load_explicit(&page->mark_map[word], memory_order_relaxed) != 0) {
            out->map[word] = atomic_exchange(&page->mark_map[word], 0);
            count += (unsigned)__builtin_popcountll(out->map[word]);
        }
    }
    if (atomic_fetch_sub(&page->marks, (uint16_t)count) != count) {
        wfe_pool_put(LIST_MARKED, page_place(page), 1);
    }
    atomic_fetch_sub(&heap->marks, count);
}

bool wfe_marks_take(struct heap *heap, uint64_t *cursor, struct marks *out)
{
    struct place place;
    const enum pool_search search = wfe_pool_search(&heap->pool, LIST_MARKED, 1, cursor, &place);
    if (search == SEARCH_NONE) {
        return false;
    }
    *out = (struct marks){0};
    if (search == SEARCH_FOUND && wfe_pool_claim(LIST_MARKED, place, 1)) {
        take_map(place_memory(place), out);
    }
    return true;
}

/* At most PAGE_MAP_WORDS rounds, all on the caller's own memory. */
void *wfe_marks_next(struct marks *marks)
{
    for (unsigned word = 0; word < PAGE_MAP_WORDS; word++) {
        const uint64_t bits = marks->map[word];
        if (bits != 0) {
            marks->map[word] = bits & (bits - 1);
            return page_block(marks->page, word * WORD_BITS + lowest_bit(bits));
        }
    }
    return NULL;
}

/* Writes to the page only if its count is wrong, which spares the child a copy of it. Relaxed: the
 * child has one thread. */
static void recount(struct page *page, void *context)
{
    struct heap *const heap = context;
    unsigned count = 0;
    for (unsigned word = 0; word * WORD_BITS < page->capacity; word++) {
        count += (unsigned)__builtin_popcountll(
            atomic_load_explicit(&page->mark_map[word], memory_order_relaxed));
    }
    if (atomic_load_explicit(&page->marks, memory_order_relaxed) != count) {
        atomic_store_explicit(&page->marks, (uint16_t)count, memory_order_relaxed);
    }
    (void)wfe_pool_claim(LIST_MARKED, page_place(page), 1);
    if (count > 0) {
        wfe_pool_put(LIST_MARKED, page_place(page), 1);
        atomic_fetch_add_explicit(&heap->marks, count, memory_order_relaxed);
    }
}

/* Relaxed: as in recount(). */
void wfe_marks_repair(struct heap *heap)
{
    if (heap_has_marks(heap)) {
        atomic_store_explicit(&heap->marks, 0, memory_order_relaxed);
        wfe_heap_each_page(heap, recount, heap);
    }
}
