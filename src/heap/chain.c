#include "heap/chain.h"

#include "platform/compare.h"

static uintptr_t next_of(uintptr_t block, size_t usable)
{
    return *wfe_impl_header((void *)block, usable);
}

static unsigned free_from_word(struct page *page, struct chain *chain)
{
    uintptr_t block = (uintptr_t)chain->head;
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

/* The last of the blocks from `start` on that lie a `step` apart. A link to the place next to a
 * block stays in its page, since no block lies in a page's header or reaches past its end. No
 * load's address waits for another load, so this is several times as fast as following the links.
 */
static uintptr_t last_adjacent(uintptr_t start, uintptr_t step, size_t usable)
{
    uintptr_t behind = usable - step;
    uintptr_t end = start;
    __asm__("" : "+r"(behind)); /* keeps the loop to three instructions */
    do {
        end += step;
    } while (next_of(end, behind) == end);
    return end - step;
}

unsigned wfe_chain_free_group(struct chain *chain)
{
    struct page *const page = page_of(chain->head);
    const size_t usable = page->head.usable_bytes;
    const uintptr_t stride = page->head.block_bytes;
    const uintptr_t start = (uintptr_t)chain->head;
    const uintptr_t last =
        last_adjacent(start, next_of(start, usable) > start ? stride : -stride, usable);
    const unsigned first = page_block_index(page, (void *)smaller(start, last));
    const unsigned count = page_block_index(page, (void *)larger(start, last)) - first + 1;
    if (count < CLOSE_GROUP_BLOCKS) {
        return free_from_word(page, chain);
    }
    *chain = (struct chain){(void *)next_of(last, usable), chain->count - count};
    wfe_page_free_adjacent(page, first, count);
    return count;
}
