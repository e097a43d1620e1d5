#include "heap/destroy.h"

#include "heap/page.h"
#include "heap/seal.h"

static void turn_into_slab(struct heap *heap, void *memory, size_t bytes)
{
    tools_allow(memory, sizeof(struct slab));
    link_slab(heap, memory, bytes);
}

static void unseal(struct page *page, void *context)
{
    (void)context;
    seal_wipe(&page->seal);
}

/* A descriptor may lie in a page of an older chunk, so all are read before the first release. None
 * lies in the first line of a chunk. */
void wfe_heap_destroy(struct heap *heap)
{
    wfe_heap_each_page(heap, unseal, NULL);
    for (struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL; chunk = chunk->next) {
        /* A thread may still name this arena as its recent one when the memory is used again. */
        for (unsigned index = 0; index < chunk->pages; index++) {
            shortcut_remove(place_memory((struct place){chunk, index}));
        }
        if (chunk->pages > 0 && !heap->reserved) {
            turn_into_slab(heap, chunk->base, (size_t)chunk->pages * PAGE_BYTES);
        }
        for (unsigned index = 0; chunk->huge != NULL && index < CHUNK_PAGES; index++) {
            struct page *const page = chunk->huge[index];
            if (page != NULL) {
                turn_into_slab(heap, large_start(page), huge_bytes(page));
            }
        }
    }
    while (heap->slabs != NULL) {
        struct slab *const slab = heap->slabs;
        heap->slabs = slab->next;
        wfe_supply_release(&heap->supply, slab, slab->bytes);
    }
}
