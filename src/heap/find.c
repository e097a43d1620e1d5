#include "heap/find.h"

#include "heap/page.h"
#include "heap/seal.h"

/* Kept: a stale bit would make a check report a mistake that the program has not made. */
static struct found find_in_page(struct page *page, uintptr_t address)
{
    const uintptr_t offset = address - (uintptr_t)page_block(page, 0);
    const uintptr_t index = offset / (page->head.usable_bytes + WFE_IMPL_HEADER_BYTES);
    if (index >= page->capacity || page->head.size_class == CLASS_TABLE) {
        return (struct found){NOT_A_START, NULL};
    }
    void *const block = page_block(page, (unsigned)index);
    const bool is_start = (uintptr_t)block == address;
    if ((atomic_load(&page->free_map[index / WORD_BITS]) & bit(index % WORD_BITS)) != 0) {
        return (struct found){is_start ? UNALLOCATED : NOT_A_START, NULL};
    }
    return (struct found){is_start ? A_BLOCK : NOT_A_START, block};
}

/* Nothing but a page that is known to have a header is read. Kept: the load acquires the header
 * that another thread made. Only checks call this. */
static struct found find_in_chunk(struct chunk *chunk, uintptr_t address)
{
    const uintptr_t index = (address - (uintptr_t)chunk->base) / PAGE_BYTES;
    if (index >= chunk->pages) {
        return (struct found){NOT_HERE, NULL};
    }
    const uint64_t headers = atomic_load(&chunk->formatted) & low_bits((unsigned)index + 1);
    if (headers == 0) {
        return (struct found){UNALLOCATED, NULL};
    }
    const unsigned nearest = WORD_BITS - 1 - (unsigned)__builtin_clzll(headers);
    struct page *const page = place_memory((struct place){chunk, nearest});
    if (nearest != index && (page->head.size_class != CLASS_LARGE ||
                             index >= (unsigned)page->run_first + page->run_pages)) {
        return (struct found){UNALLOCATED, NULL};
    }
    return find_in_page(page, address);
}

/* Kept: the load acquires the header that another thread made. Only checks call this. */
static struct found find_among_huge(const struct chunk *chunk, uintptr_t address)
{
    for (unsigned index = 0; index < CHUNK_PAGES; index++) {
        struct page *const page = chunk->huge[index];
        if (page != NULL && address - (uintptr_t)large_start(page) < page->head.block_bytes) {
            return (atomic_load(&chunk->formatted) & bit(index)) != 0
                       ? find_in_page(page, address)
                       : (struct found){UNALLOCATED, NULL};
        }
    }
    return (struct found){NOT_HERE, NULL};
}

struct found wfe_heap_find(struct heap *heap, const void *address)
{
    struct found found = {NOT_HERE, NULL};
    wfe_lock(&heap->supply.lock);
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL && found.finding == NOT_HERE;
         chunk = chunk->next) {
        found = chunk->huge != NULL ? find_among_huge(chunk, (uintptr_t)address)
                                    : find_in_chunk(chunk, (uintptr_t)address);
    }
    wfe_unlock(&heap->supply.lock);
    return found;
}

static bool reaches(struct page *page, const void *address)
{
    return (uintptr_t)address - (uintptr_t)page_block(page, 0) <
           page->capacity * (page->head.usable_bytes + WFE_IMPL_HEADER_BYTES);
}

/* A step for each page of the block. The pages on the way may include those of an arena that lives
 * inside it. */
void *wfe_block_around(const void *inside)
{
    struct page *page = page_of(inside);
    while (!seal_is_set(&page->seal) || !reaches(page, inside)) {
        page = page_of(page);
    }
    return page_block(page, page_block_index(page, inside));
}
