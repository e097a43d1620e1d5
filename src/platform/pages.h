/* Memory straight from the system, and back to it. */
#ifndef WFE_PLATFORM_PAGES_H
#define WFE_PLATFORM_PAGES_H

#include <stdbool.h>
#include <stddef.h>

size_t wfe_pages_size(void);

/* A mapping that gets no huge pages, or NULL. `alignment` is a power of two. */
void *wfe_pages_map(size_t size, size_t alignment);
void wfe_pages_unmap(void *memory, size_t size);

/* Keeps transparent huge pages out of a range of whole system pages. One of them would make the
 * memory around a touched byte resident, and the kernel would fill in what was dropped. */
void wfe_pages_keep_small(void *memory, size_t size);

/* False if the kernel is known to give huge pages only to memory that asks for them. */
bool wfe_pages_may_be_huge_unasked(void);

/* Whether mlockall() is in force for new mappings. */
bool wfe_pages_are_locked(void);

/* These take any range, and act on the whole system pages in it, which stay readable and writable.
 * They return whether the system has taken the pages back. Only the second takes locked ones. */
bool wfe_pages_drop_unlocked(void *memory, size_t size);
bool wfe_pages_drop(void *memory, size_t size);

/* The `discard` of the library's own back ends, which a user's may borrow. An arena knows it by its
 * address, and then calls wfe_pages_drop() itself, to learn the result. */
void wfe_pages_discard(void *context, void *memory, size_t size);

/* Zeroes a range, by dropping its pages where that works. Keeps errno. */
void wfe_pages_zero(void *memory, size_t size);

#endif
