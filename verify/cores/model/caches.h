/*
 * Each core's cache, kept coherent by invalidation. A cache never runs out of room, so the only
 * misses are first uses and those that another core's write causes.
 *
 * A line moves when a core reads it after another has written it, or writes it while another has a
 * copy. A write that ends many copies is one move, and each of their readers makes another.
 */
#ifndef WFE_CORES_CACHES_H
#define WFE_CORES_CACHES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LINE_BYTES = 64,
    MOST_CORES = 256
};

enum outcome {
    LINE_HIT,
    LINE_FETCHED, /* a first use, which needs no other core */
    LINE_MOVED
};

enum outcome caches_read(unsigned core, uintptr_t address);
enum outcome caches_write(unsigned core, uintptr_t address);

/* From now on, reading a line that is not written again moves nothing: in a long run, every core
 * would have had its copy for some time. */
void caches_settle(void);

/* Tells the lines that have been part of a structure's block from the rest. */
void caches_mark_block(const void *block, size_t size);
bool caches_is_block(uintptr_t address);

#endif
