/*
 * The dictionary, with segments of two buckets and a review at every change of its size, so that a
 * few keys make it grow and shrink. A key is known by its first byte, whose remainder by RESIDUES
 * is the end of its hash. With the chosen hash that byte is all of it, and keys with the same
 * remainder have the same hash. With the dictionary's own hash, most keys have short entries. Each
 * value is a block, and is read in the caller's section after the call has returned.
 */
#ifndef WFE_SCHEDULE_DICT_SUBJECT_H
#define WFE_SCHEDULE_DICT_SUBJECT_H

#include "runtime/calls.h"

#include "containers/dict/table.h"
#include "scenarios/history.h"
#include "support/dict_model.h"

enum {
    RESIDUES = 16,
    KEYS = 8 * RESIDUES,
    SHARED_KEYS = 4,
    ROUNDS = 4,
    BALLAST = 3, /* keys that each thread adds and removes, which no other thread uses */
    FEWEST_BUCKETS = 2,
    RESERVED_BYTES = 1 << 20
};

struct dict_subject {
    wfe_dict_t *dict;
    bool owns_values, own_hash;
    uint8_t shared[SHARED_KEYS];
    unsigned shared_count;
    uint64_t stays[KEYS]; /* not 0 for a key that no thread removes */
    uint32_t most_buckets;
    struct history history;
    bool is_looking[MAX_ACTORS + 1];
    void (*observer)(const struct actor *actor);
};

extern struct dict_subject dict_subject;

/* The first chooses the kind of dictionary. The second has the chosen hash, and one segment. */
void dict_open_any(unsigned flags);
void dict_open_for_race(void);
/* Takes out what iteration finds, which must be all that is there, and ends the trial. */
void dict_close(void);

/* Makes a call of the history, in a section. */
void dict_perform(int kind, unsigned key);
/* A visit that notes each key's value in `context`, an array of KEYS words. */
bool dict_note_key(const void *key, size_t key_size, void *value, void *context);

#endif
