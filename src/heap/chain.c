#include "heap/chain.h"

#include "platform/compare.h"

static uintptr_t next_of(uintptr_t block, size_t usable)
{
    return *wfe_impl_header((void *)block, usable);
}

unsigned wfe_chain_free_group(struct chain *chain)
{
    uintptr_t block = (uintptr_t)chain->head;
    struct page *const page = page_of(chain->head);
    const size_t usable = page->head.usable_bytes;
    const unsigned word = page_block_index(page, chain->head) / WORD_BITS;
    const uintptr_t first = (uintptr_t)page_block(page, word * WORD_BITS);
    const size_t span =
        smaller(page->capacity - word * WORD_BITS, WORD_BITS) * page->head.block_bytes;
    uint64_t mask = 0;
    unsigned count = 0;
    do {
        mask |= bit(page_blocks_in(page, block - first));
        count++;
        block = next_of(block, usable);
    } while (block - first < span);
    *chain = (struct chain){(void *)block, chain->count - count};
    wfe_page_free_blocks(page, word, mask, count);
    return count;
}

void wfe_chain_free(struct chain chain)
{
    while (chain.count > 0) {
        wfe_chain_free_group(&chain);
    }
}

/* A link to the place next to a block stays in its page, since no block lies in a page's header or
 * reaches past its end. No load's address waits for another load, so this is several times as fast
 * as following the links. */
struct adjacent wfe_chain_adjacent(const void *head)
{
    const struct page *const page = page_of(head);
    const size_t usable = page->head.usable_bytes;
    const uintptr_t start = (uintptr_t)head;
    const uintptr_t stride = page->head.block_bytes;
    const uintptr_t step = next_of(start, usable) > start ? stride : -stride;
    uintptr_t behind = usable - step;
    uintptr_t end = start;
    __asm__("" : "+r"(behind)); /* keeps the loop to three instructions */
    do {
        end += step;
    } while (next_of(end, behind) == end);
    end -= step;
    const unsigned first = page_block_index(page, (void *)smaller(start, end));
    return (struct adjacent){wfe_impl_header((void *)end, usable), first,
                             page_block_index(page, (void *)larger(start, end)) - first + 1};
}
