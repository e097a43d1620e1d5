/*
 * From a pointer to a base class or a member of a C++ object, to its block.
 *
 * A page's header tells where its blocks start. But the later pages of a large block have the
 * object's own bytes in place of a header. Until some object reaches into such a page, every
 * pointer that can come here has a header. After that, the arenas are searched.
 */
#include "api/check.h"
#include "heap/page.h"

/* Relaxed: whoever passes an object on also orders its making. */
static atomic_bool some_object_spans_pages;

void wfe_impl_prepare_object(void *block, size_t size)
{
    if (page_of((char *)block + size - 1) != page_of(block)) {
        atomic_store_explicit(&some_object_spans_pages, true, memory_order_relaxed);
    }
}

/* A pointer into no block is given back, for checked mode to report in the call that follows. */
static void *search(const void *inside)
{
    void *const block = wfe_find_anywhere(inside, NULL).block;
    return block != NULL ? block : (void *)inside;
}

void *wfe_impl_block_of(const void *inside)
{
    if (inside == NULL) {
        return NULL;
    }
    if (wfe_tools.checked || atomic_load_explicit(&some_object_spans_pages, memory_order_relaxed)) {
        return search(inside);
    }
    struct page *const page = page_of(inside);
    return page_block(page, page_block_index(page, inside));
}
