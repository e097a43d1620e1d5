/* A deterministic back end, and what each word of its memory is being used for. */
#ifndef WFE_SCHEDULE_SHADOW_H
#define WFE_SCHEDULE_SHADOW_H

#include <wfe/backend.h>

#include "runtime/actor.h"

enum {
    SHADOW_MEMORY_BYTES = 256 << 20
};

enum word_state {
    WORD_UNMAPPED, /* the back end has it */
    WORD_POOLED,   /* in an empty page */
    WORD_RECLAIMED,
    WORD_PAYLOAD, /* of a block that is allocated or retired */
    WORD_HEADER,  /* of such a block */
    WORD_OTHER    /* the library's to use */
};

/* It never gives an address out twice in a trial. */
extern const wfe_backend_t shadow_backend;
extern char shadow_memory[SHADOW_MEMORY_BYTES];
extern uint8_t shadow_states[SHADOW_MEMORY_BYTES / sizeof(uint64_t)];

void shadow_reset(void);
/* Notes a block that an allocation returned, unless it is NULL, and passes it on. */
void *shadow_allocated(void *block, size_t size);
/* Lets the library write a destructor to this free block, which is next in its bin. */
void shadow_expect_destructor(const void *block);
/* Lets the running thread write this new block's header once more, and passes the block on. */
void *shadow_expect_header(void *block);
/* Lets this word be loaded after its block is reclaimed, for as long as it is mapped. */
void shadow_excuse(const volatile void *word);
/* Lets an arena that is being destroyed write to its empty pages. */
void shadow_open_pool(void);
/* Blocks that are allocated or retired, and bytes that the back end has given out. */
uint64_t shadow_blocks(void);
size_t shadow_held_bytes(void);

void shadow_check_slowly(uintptr_t address, enum access_kind kind);

static inline bool shadow_covers(uintptr_t address)
{
    return address - (uintptr_t)shadow_memory < SHADOW_MEMORY_BYTES;
}

static inline uint8_t *shadow_state(uintptr_t address)
{
    return &shadow_states[(address - (uintptr_t)shadow_memory) / sizeof(uint64_t)];
}

static inline bool shadow_is_block(uintptr_t address)
{
    return *shadow_state(address) <= WORD_PAYLOAD;
}

/* Fails the trial unless the access, which is being made now, is allowed. */
static inline void shadow_check(uintptr_t address, enum access_kind kind)
{
    if (shadow_covers(address) && *shadow_state(address) != WORD_OTHER) {
        shadow_check_slowly(address, kind);
    }
}

#endif
