#include "heap/shelf.h"

#include "platform/compare.h"

enum {
    /* A class's word is the address of its newest chain, and this flag. */
    BUSY_BIT = 0,
    /* The heap grows if so much of the shelf has not made room. That is less work than faulting a
     * chunk in, and the heap still gains at most half of what the shelf loses. */
    RELEASED_BYTES = 2 * CHUNK_PAGES * PAGE_BYTES
};

/* Relaxed: the caller has set the flag, or only wants a hint. */
static void *top_of(const _Atomic uint64_t *stack)
{
    return (void *)(counter_get(stack) & ~bit(BUSY_BIT));
}

/* Also clears the flag. Release: pairs with the next put_bit(), and hands the chains over. */
static void set_top(_Atomic uint64_t *stack, const void *top)
{
    atomic_store_explicit(stack, (uintptr_t)top, memory_order_release);
}

/* The first block's side word leads to the chain below, and the second one's has the count. */
bool wfe_shelf_put(struct heap *heap, unsigned size_class, struct chain *chain, unsigned kept)
{
    _Atomic uint64_t *const stack = &heap->shelf[size_class];
    if (!put_bit(stack, BUSY_BIT)) {
        return false;
    }
    const struct chain others = wfe_chain_split(chain, kept);
    if (others.count > 1) {
        block_side((void *)*header_of(others.head))->word = others.count;
    }
    block_side(others.head)->next = top_of(stack);
    set_top(stack, others.head);
    return true;
}

struct chain wfe_shelf_take(struct heap *heap, unsigned size_class)
{
    _Atomic uint64_t *const stack = &heap->shelf[size_class];
    if (top_of(stack) == NULL || !put_bit(stack, BUSY_BIT)) {
        return (struct chain){0};
    }
    void *const head = top_of(stack);
    set_top(stack, head != NULL ? block_side(head)->next : NULL);
    if (head == NULL) {
        return (struct chain){0};
    }
    const void *const second = (void *)*header_of(head);
    return (struct chain){head, second != NULL ? (unsigned)block_side(second)->word : 1};
}

/* Frees one chain, and takes its bytes off `*quota`. False if it found none, or the quota is spent.
 * The largest classes come first, since they empty a page with the least work. */
static bool release(struct heap *heap, uint64_t *quota)
{
    for (unsigned size_class = CLASS_COUNT; *quota > 0 && size_class-- > 0;) {
        const struct chain chain = wfe_shelf_take(heap, size_class);
        if (chain.count > 0) {
            *quota -= smaller(*quota, (uint64_t)chain.count * wfe_class_strides[size_class]);
            wfe_chain_free(chain);
            return true;
        }
    }
    return false;
}

bool wfe_shelf_take_pages(struct heap *heap, struct place *first, unsigned count)
{
    uint64_t quota = heap_is_unlimited(heap) ? RELEASED_BYTES : 0;
    while (quota > 0 && pool_longest_run(&heap->pool, LIST_EMPTY) < count &&
           release(heap, &quota)) {
    }
    return wfe_heap_take_pages(heap, first, count);
}

/* No more than the heap holds, so threads that keep shelving cannot prolong this. */
void wfe_shelf_clear(struct heap *heap)
{
    uint64_t quota = counter_get(&heap->supply.held);
    while (release(heap, &quota)) {
    }
}

void wfe_shelf_forget_others(struct heap *heap)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        set_top(&heap->shelf[size_class], top_of(&heap->shelf[size_class]));
    }
}
