#include "heap/chain.h"

#include "platform/compare.h"

enum {
    /* So many blocks are taken to show how the rest of a chain lies. */
    SAMPLE_BLOCKS = 8
};

static uintptr_t next_of(uintptr_t block, size_t usable)
{
    return *wfe_impl_header((void *)block, usable);
}

/* In order, at least every other link stays in its page, since a page has two blocks or more. */
bool wfe_chain_is_orderly(struct chain chain)
{
    const size_t usable = page_of(chain.head)->head.usable_bytes;
    const uint64_t links = smaller(chain.count, SAMPLE_BLOCKS) - 1;
    uintptr_t block = (uintptr_t)chain.head;
    uint64_t inner = 0;
    for (uint64_t i = 0; i < links; i++) {
        const uintptr_t next = next_of(block, usable);
        inner += (next ^ block) < PAGE_BYTES ? 1 : 0;
        block = next;
    }
    return inner >= links / 2;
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

struct chain wfe_chain_split(struct chain *chain, unsigned kept)
{
    const size_t usable = page_of(chain->head)->head.usable_bytes;
    wfe_impl_header_t head = (uintptr_t)chain->head;
    wfe_impl_header_t *link = &head;
    for (unsigned count = 0; count < kept; count++) {
        link = wfe_impl_header((void *)*link, usable);
    }
    const struct chain others = {(void *)*link, chain->count - kept};
    *link = 0;
    *chain = (struct chain){(void *)head, kept};
    return others;
}
