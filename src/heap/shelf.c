#include "heap/shelf.h"

enum {
    /* As much as a chunk, which is also what the heap may grow by while a place is out of reach. */
    PLACE_PAGES = CHUNK_PAGES,
    SHELF_PAGES = SHELF_PLACES * PLACE_PAGES
};

/* A shelved page has at least two side words, and no other use for them. */
enum {
    SIDE_BELOW, /* the head of the next chain in its place */
    SIDE_HEIGHT /* the pages in its place, up to this one */
};

static uintptr_t height_of(const void *head)
{
    return head != NULL ? page_of(head)->side[SIDE_HEIGHT].word : 0;
}

/* Pairs with the put_bit() or take_bit() by which the next thread gets the place. */
static void let_go(struct shelf *shelf, unsigned size_class, unsigned place)
{
    if (shelf->tops[place] != NULL) {
        atomic_fetch_or(&shelf->listed[size_class], bit(place));
    } else {
        atomic_fetch_and(&shelf->used, ~bit(place));
    }
}

/* For a place that the caller has got, and then no longer has. False if it is full. */
static bool push(struct shelf *shelf, unsigned place, void *head)
{
    struct page *const page = page_of(head);
    const uintptr_t height = height_of(shelf->tops[place]);
    if (height < PLACE_PAGES) {
        page->side[SIDE_BELOW].next = shelf->tops[place];
        page->side[SIDE_HEIGHT].word = height + 1;
        shelf->tops[place] = head;
    }
    let_go(shelf, (unsigned)page->head.size_class, place);
    return height < PLACE_PAGES;
}

/* Here and below, the words' loads are relaxed: they only pick a bit to try. A class's highest
 * place is most likely its newest, which has room, and whose blocks may still be in the CPU's
 * cache. */
bool wfe_shelf_put(struct heap *heap, void *head)
{
    struct shelf *const shelf = heap->shelf;
    if (shelf == NULL) {
        return false;
    }
    _Atomic uint64_t *const listed = &shelf->listed[page_of(head)->head.size_class];
    const uint64_t own = counter_get(listed);
    if (own != 0 && take_bit(listed, highest_bit(own)) && push(shelf, highest_bit(own), head)) {
        return true;
    }
    /* Below its highest place, a class would put only one page in each. */
    const uint64_t vacant =
        ~counter_get(&shelf->used) & (own != 0 ? ~low_bits(highest_bit(own) + 1) : UINT64_MAX);
    return vacant != 0 && put_bit(&shelf->used, lowest_bit(vacant)) &&
           push(shelf, lowest_bit(vacant), head);
}

struct chain wfe_shelf_take(struct heap *heap, unsigned size_class)
{
    struct shelf *const shelf = heap->shelf;
    uint64_t left = shelf != NULL ? counter_get(&shelf->listed[size_class]) : 0;
    while (left != 0) {
        const unsigned place = highest_bit(left);
        if (take_bit(&shelf->listed[size_class], place)) {
            void *const head = shelf->tops[place];
            shelf->tops[place] = page_of(head)->side[SIDE_BELOW].next;
            let_go(shelf, size_class, place);
            return (struct chain){head, page_of(head)->capacity};
        }
        left &= ~bit(place);
    }
    return (struct chain){0};
}

/* It empties all of them, so that the pool can go on giving out the lowest pages first. */
bool wfe_shelf_take_pages(struct heap *heap, struct place *first, unsigned count)
{
    if (heap->shelf != NULL && wfe_pool_take(&heap->pool, LIST_EMPTY, count, 0, first)) {
        return true;
    }
    wfe_shelf_clear(heap);
    return wfe_heap_take_pages(heap, first, count);
}

/* No more than it can hold, so threads that keep shelving cannot prolong this. */
void wfe_shelf_clear(struct heap *heap)
{
    unsigned left = heap->shelf != NULL && counter_get(&heap->shelf->used) != 0 ? SHELF_PAGES : 0;
    for (unsigned size_class = 0; left > 0 && size_class < CLASS_COUNT; size_class++) {
        for (struct chain chain; left > 0 && (chain = wfe_shelf_take(heap, size_class)).count > 0;
             left--) {
            wfe_page_free_adjacent(page_of(chain.head), 0, chain.count);
        }
    }
}
