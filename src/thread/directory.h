/*
 * One thread's members and claims, by the index of their arena: a lookup takes at most four loads.
 *
 * Its thread alone grows it, under the registry's lock, and alone reads it without that lock.
 * Another thread, with the lock, may clear the entry of an arena that it is destroying. The owner
 * reads that entry again only for a later arena with the same index, which was made after the
 * clearing. So only a claim's state needs to be atomic.
 */
#ifndef WFE_THREAD_DIRECTORY_H
#define WFE_THREAD_DIRECTORY_H

#include <stdbool.h>
#include <stddef.h>

#include "thread/claim.h"

struct member;

enum {
    LEAF_ENTRIES = 64
};

struct entry {
    struct member *member; /* NULL unless the thread is attached */
    struct arena_claim claim;
};

struct leaf {
    struct entry entries[LEAF_ENTRIES];
};

/* All zero when empty. Leaves are made on demand, so a thread pays little for others' arenas. */
struct directory {
    struct leaf first;
    struct leaf **leaves; /* by index / LEAF_ENTRIES; the place of the first one is unused */
    size_t leaf_count;
};

/* NULL if no room was made for that index. */
static inline struct entry *directory_entry(struct directory *directory, size_t index)
{
    if (index < LEAF_ENTRIES) {
        return &directory->first.entries[index];
    }
    const size_t number = index / LEAF_ENTRIES;
    struct leaf *const leaf = number < directory->leaf_count ? directory->leaves[number] : NULL;
    return leaf != NULL ? &leaf->entries[index % LEAF_ENTRIES] : NULL;
}

/* False if malloc has no memory. */
bool wfe_directory_make_room(struct directory *directory, size_t index);
void wfe_directory_free(struct directory *directory);

#endif
