#include "heap/find.h"

#include "heap/page.h"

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

/* Nothing but a page that is known to have a header is read. */
static struct found find_in_chunk(struct chunk *chunk, uintptr_t address)
{
    const uintptr_t index = chunk->is_block ? 0 : (address - (uintptr_t)chunk->base) / PAGE_BYTES;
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

struct found wfe_heap_find(struct heap *heap, const void *address)
{
    struct found found = {NOT_HERE, NULL};
    pthread_mutex_lock(&heap->supply.lock);
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL && found.finding == NOT_HERE;
         chunk = chunk->next) {
        const void *const start = chunk->memory != NULL ? chunk->memory : chunk->base;
        const size_t bytes =
            chunk->memory != NULL ? chunk->memory_bytes : (size_t)chunk->pages * PAGE_BYTES;
        if ((uintptr_t)address - (uintptr_t)start < bytes) {
            found = find_in_chunk(chunk, (uintptr_t)address);
        }
    }
    pthread_mutex_unlock(&heap->supply.lock);
    return found;
}
