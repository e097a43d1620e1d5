/* Allocation for the library's other entry points. */
#ifndef WFE_API_ALLOC_H
#define WFE_API_ALLOC_H

#include "heap/block.h"
#include "reclaim/domain.h"

/* For a block that the caller can do without: gives NULL, rather than clean up to make room, and
 * then counts no failure and sets no error. */
void *wfe_alloc_if_easy(struct record *self, size_t size, destructor_fn *destroy);

#endif
