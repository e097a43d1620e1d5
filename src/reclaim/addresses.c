/*
 * Nearly every protected address has nothing to do with the blocks in hand, and a sieve tells that
 * in one step. Memory is cut into grains that are no smaller than any of the blocks, so a block
 * touches two at most. The sieve has a bit set for each of those, and for the grain of each
 * deferred call's argument. Only an address whose bit is set is compared with the blocks.
 */
#include "reclaim/addresses.h"

#include "platform/compare.h"
#include "reclaim/help.h"
#include "reclaim/release.h"
#include "reclaim/scan.h"

enum {
    /* A hand of plain blocks then lets through one stranger in 16 at most. */
    SIEVE_WORDS = 16
};

struct sieve {
    unsigned grain_shift; /* 0 until the sieve is made */
    uint64_t words[SIEVE_WORDS];
};

static unsigned sieve_index(const struct sieve *sieve, uintptr_t address)
{
    return (unsigned)((address >> sieve->grain_shift) % ((size_t)SIEVE_WORDS * WORD_BITS));
}

static void sieve_add(struct sieve *sieve, uintptr_t address)
{
    const unsigned index = sieve_index(sieve, address);
    sieve->words[index / WORD_BITS] |= bit(index % WORD_BITS);
}

static bool sieve_passes(const struct sieve *sieve, uintptr_t address)
{
    const unsigned index = sieve_index(sieve, address);
    return (sieve->words[index / WORD_BITS] & bit(index % WORD_BITS)) != 0;
}

/* A grain has a pointer's size at least, so mark bits do not take an address out of it. */
static void sieve_make(struct sieve *sieve, void *const *blocks, unsigned count)
{
    uint64_t largest = sizeof(void *);
    for (unsigned i = 0; i < count; i++) {
        largest = larger(largest, page_of(blocks[i])->head.usable_bytes);
    }
    *sieve = (struct sieve){.grain_shift = highest_bit(largest - 1) + 1};
    for (unsigned i = 0; i < count; i++) {
        sieve_add(sieve, (uintptr_t)blocks[i]);
        sieve_add(sieve, (uintptr_t)header_of(blocks[i]) - 1);
        sieve_add(sieve, (uintptr_t)deferred_argument(blocks[i]));
    }
}

struct comparison {
    void *const *blocks;
    unsigned count;
    unsigned position; /* of the record that it is reading, or NOBODY */
    struct claimed *claimed;
    struct sieve sieve;
};

static void note_found(const struct comparison *comparison, unsigned index)
{
    comparison->claimed->found |= bit(index);
    comparison->claimed->keepers[index] = comparison->position;
}

static void note_address(uintptr_t address, uint64_t since, void *context)
{
    struct comparison *const comparison = context;
    (void)since;
    if (comparison->sieve.grain_shift == 0) {
        sieve_make(&comparison->sieve, comparison->blocks, comparison->count);
    }
    if (WFE_IMPL_LIKELY(!sieve_passes(&comparison->sieve, address))) {
        return;
    }
    for (unsigned i = 0; i < comparison->count; i++) {
        if (wfe_block_answers_to(comparison->blocks[i], address)) {
            note_found(comparison, i);
        }
    }
}

static bool note_claim(uintptr_t source, uintptr_t parent, uint64_t era, void *context)
{
    note_address(source, era, context);
    note_address(parent, era, context);
    return false;
}

/* A record that has gone dormant since the scan protects nothing any more. */
static void read_values(const struct domain *domain, const struct verdict *verdict,
                        struct comparison *comparison)
{
    struct roster roster = roster_of_awake(domain);
    roster.skipped = ~verdict->values;
    for (const struct record *record; (record = roster_next(&roster)) != NULL;) {
        comparison->position = roster.position;
        if (wfe_scan_values(record, note_address, comparison)) {
            for (unsigned i = 0; i < comparison->count; i++) {
                note_found(comparison, i);
            }
        }
    }
    tools_release_heap(); /* as at the end of wfe_scan() */
}

/* Most calls meet no address, so the sieve is left unwritten until one does. */
void wfe_find_claimed(const struct domain *domain, void *const *blocks, unsigned count,
                      const struct verdict *verdict, struct claimed *claimed)
{
    struct comparison comparison;
    comparison.blocks = blocks;
    comparison.count = count;
    comparison.claimed = claimed;
    comparison.sieve.grain_shift = 0;
    claimed->found = 0;
    if (verdict->values != 0) {
        read_values(domain, verdict, &comparison);
    }
    comparison.position = NOBODY;
    wfe_helper_claims(domain, note_claim, &comparison);
}

/* A search among a record's addresses: for one within `block`, or else for one as old as `era`. */
struct search {
    const void *block;
    uint64_t era;
    bool found;
};

static void search_values(uintptr_t address, uint64_t since, void *context)
{
    struct search *const search = context;
    search->found |=
        search->block != NULL ? wfe_block_answers_to(search->block, address) : since <= search->era;
}

bool wfe_protects_value(const struct record *record, const void *block, uint64_t era)
{
    struct search search = {block, era, false};
    wfe_scan_values(record, search_values, &search);
    return search.found;
}
