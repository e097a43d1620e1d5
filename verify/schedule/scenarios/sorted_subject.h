/*
 * The sorted map, with three words in a node, so that a dozen keys make three levels. A key is a
 * number in one byte, or in the last byte of a key that needs a block. Each value is a block, and
 * is read after the call has returned. A scan goes into the history as a get of each key that it
 * visits or passes, made since its last visit.
 */
#ifndef WFE_SCHEDULE_SORTED_SUBJECT_H
#define WFE_SCHEDULE_SORTED_SUBJECT_H

#include "runtime/calls.h"

#include "containers/sorted/values.h"
#include "scenarios/history.h"
#include "support/sorted_calls.h"

enum {
    KEYS = 12,
    SAVED_VALUES = 2 * KEYS,
    /* Two more kinds of call. A scan from KEYS is one of the whole map. */
    SCAN = DICT_KINDS,
    SCAN_BACK
};

struct sorted_subject {
    wfe_sorted_t *map;
    bool owns_values;
    size_t key_size;
    struct history history;
    bool is_looking[MAX_ACTORS];
    const void *value_in_use; /* the last that a caller was about to read */
    /* Values to use before any new one, for when the arena is full. */
    unsigned saved_count;
    uint64_t *saved[SAVED_VALUES];
};

struct order {
    int kind;
    unsigned key;
};

extern struct sorted_subject sorted;
extern struct own_event sorted_raised, sorted_lowered, sorted_hand_read, sorted_refused;

void sorted_open(unsigned flags, bool owns_values, bool long_keys);
/* Checks the history and the size, and ends the trial. */
void sorted_close(void);
/* An observer, under which a lookup must write to no block. */
void sorted_observe(const struct actor *actor);
unsigned sorted_height(void);

/* Makes a call of the history. */
void sorted_perform(int kind, unsigned key);
/* Adds the keys whose bits are set, lowest first. So full leaves have three each. */
void sorted_add_keys(unsigned bits);

/* A job. */
void sorted_attach(struct actor *self);
/* Has actor 0 or 1 begin a call. */
struct actor *sorted_begin(unsigned index, int kind, unsigned key);
void sorted_finish(struct actor *actor);

/* Points to pause at: an atomic access to the map or to a node, and such an access that writes. */
bool is_sorted_step(const struct actor *actor);
bool is_sorted_write(const struct actor *actor);

#endif
