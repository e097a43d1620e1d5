/* Memory straight from the system, and back to it. */
#ifndef WFE_PLATFORM_PAGES_H
#define WFE_PLATFORM_PAGES_H

#include <stddef.h>

/* A mapping of its own, or NULL. `alignment` is a power of two. */
void *wfe_pages_map(size_t size, size_t alignment);
void wfe_pages_unmap(void *memory, size_t size);

/* Gives the whole system pages within the range back to the system. They stay readable, and their
 * contents are lost. The range and its surroundings get no transparent huge pages from then on. */
void wfe_pages_discard(void *memory, size_t size);

#endif
