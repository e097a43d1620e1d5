/* What a trial has done to each aligned word of memory, and the search for data races in that. */
#ifndef WFE_SCHEDULE_WORDS_H
#define WFE_SCHEDULE_WORDS_H

#include <stddef.h>

#include "runtime/actor.h"

enum {
    WORD_BYTES = sizeof(uint64_t)
};

/* A set of these describes an access. */
enum touch {
    TOUCH_READS = 0,
    TOUCH_WRITES = 1,
    TOUCH_PLAIN = 2
};

struct location;
struct footprint;

struct word {
    uintptr_t address;
    struct word *next;            /* in its bucket */
    struct footprint *footprints; /* accesses that a later one could race with */
    struct location *locations;   /* the atomic objects in it; see memory.c */
    uint8_t overwritten;          /* a bit for each byte that plain writes have changed since */
    bool is_excused;
};

/* A bit for each byte of its word that an access takes. */
static inline uint8_t bytes_of(uintptr_t address, size_t size)
{
    return (uint8_t)(((1U << size) - 1) << address % WORD_BYTES);
}

void words_reset(void);
struct word *word_at(uintptr_t address);
/* Lets atomic loads of this word race with anything. */
void word_excuse(uintptr_t address);

/* These fail the trial if an access that conflicts with the running thread's does not happen
 * before it. The last is for memory that is given up, which conflicts with every access. */
void word_touch(struct word *word, uint8_t bytes, enum touch touch, const void *site);
void words_touch(uintptr_t address, size_t size, enum touch touch, const void *site);
void words_give_up(const void *memory, size_t size);

#endif
