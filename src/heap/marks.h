/* Marks: a wait-free set of blocks that needs no memory. A mark is a bit in the block's page. */
#ifndef WFE_HEAP_MARKS_H
#define WFE_HEAP_MARKS_H

#include "heap/page.h"

/* The marks that were taken from one page. */
struct marks {
    struct page *page;
    uint64_t map[PAGE_MAP_WORDS];
};

/* Marks a block that is allocated and has no mark, and releases its side word to whoever takes the
 * mark. Any thread; logarithmic steps. The caller must not touch the block afterwards. */
void wfe_marks_add(void *block);

/* Removes all marks of the first page with marks whose number is at least `*cursor`, and moves the
 * cursor past that page. False if there is none. After a race the map may be empty; the cursor has
 * then moved on all the same. Any thread; logarithmic steps. */
bool wfe_marks_take(struct heap *heap, uint64_t *cursor, struct marks *out);

/* Pops a block, or gives NULL. Once the map is empty it does not touch the page. */
void *wfe_marks_next(struct marks *marks);

/* For the child of a fork: puts right what vanished threads were changing. */
void wfe_marks_repair(struct heap *heap);

/* A hint, which is never falsely "no" for an add that has finished. Pairs with the addition in
 * wfe_marks_add(). Kept: a relaxed load could say "no" then, and leave a block waiting. */
static inline bool heap_has_marks(const struct heap *heap)
{
    return atomic_load(&heap->marks) != 0;
}

/* Pairs with the setting of the bit in wfe_marks_add(). Kept: the load acquires the side word that
 * the bit stands for. */
static inline bool page_is_marked(const struct page *page, unsigned index)
{
    return (atomic_load(&page->mark_map[index / WORD_BITS]) & bit(index % WORD_BITS)) != 0;
}

#endif
