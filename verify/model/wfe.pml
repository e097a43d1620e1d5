/*
 * The protocol, for a scenario to include. The scenario first says what it uses, and afterwards
 * gives the proctypes thread_0 to thread_2. Accesses that cannot matter to it are left out.
 *
 *     READERS             threads below it may read; 1 if it is not defined
 *     FIRST_HELPER        threads from it on may advance the clock; 1 if it is not defined
 *     SLOTS               how many each reader has, up to 2
 *     SECTIONS            bounded ones; UNBOUNDED_SECTIONS adds the other kind
 *     WALKS               wfe_walk_begin(), wfe_follow()
 *     LEASES              the arena grants them
 *     SURVEYS             threads share scans
 *     DORMANT             scans may leave out thread 0
 *     READER_ADVANCES     a thread with sections advances the clock too
 *     SIGNALS             a handler may interrupt thread 0
 *     VALUES, HOLDS       wfe_protect_value(), wfe_hold()
 *     OBJECTS             each block has a destructor, which frees its OWNED word
 *     CLAIMS              a helper may load from memory that goes away
 *     FORCE_SLOW_PATH     as the arena's flag
 *     MUST_RECLAIM        see reclaim()
 *     AT_THE_END          what block_is_reclaimable requires once all threads have ended
 *
 * A variable goes back to zero once it is dead, so that states which differ only there are one.
 */
#ifndef READERS
#define READERS 1
#endif
#ifndef FIRST_HELPER
#define FIRST_HELPER 1
#endif
#ifndef SLOTS
#define SLOTS 0
#endif
/* A claim's era counts only for a read, and only against an object. */
#if defined(CLAIMS) && defined(SECTIONS) && defined(OBJECTS)
#define CLAIMS_ERA
#endif

#include "layout.pml"
#include "checks.pml"
#include "memory.pml"
#ifdef DORMANT
#include "dormant.pml"
#endif
#include "protect.pml"
#include "slots.pml"
#include "section.pml"
#include "walk.pml"
#include "revoke.pml"
#include "help.pml"
#include "hold.pml"
#include "scan.pml"
#include "settle.pml"
#ifdef DORMANT
#include "visit.pml"
#endif
#ifdef SURVEYS
#include "survey.pml"
#endif

#define LOCALS                                                                                     \
    byte value, era, tag, seen, rounds, other, helped, in_slot[2], in_section, found;              \
    byte retired, retire_era, key, pin, step;                                                      \
    bool ok, by_value, claimed, parked, due, was_diverted

/* Where a scenario's readers find a source that goes away with a block. */
#ifdef OBJECTS
#define SOURCE_IN(block) OWNED(block)
#else
#define SOURCE_IN(block) FIELD(block)
#endif

inline advance(times) {
    do
    :: step < times -> increment_era(); step++
    :: else -> break
    od;
    step = 0
}

inline allocate(block) {
    d_step { alloc_era[block] = load(CLOCK); reclaimed[block] = false }
}

/* Puts a new block in the root, which unlinks `retired`. One thread at a time does this. */
inline replace_root(block) {
    together {
        allocate(block);
        d_step { retired = load_own(ROOT); buffer_store(ROOT, block) }
    }
}

/* Retires the first block, or one that was born during the run. */
inline retire_old_or_young() {
    if
    :: replace_root(3)
    :: skip
    fi;
    replace_root(2);
    read_retire_era()
}

inline unhold(block) {
    hold_remove(block);
    if
    :: retired != NULL -> cleanup_unheld()
    :: else
    fi
}

/* Starts with block 1 in the root, then acts as the hardware that drains the store buffers. */
init {
    atomic {
#ifdef ONLY
        ONLY = 0;
#endif
        memory[CLOCK] = 1;
        memory[ROOT] = 1;
#ifdef DORMANT
        memory[AWAKE] = AWAKE_BIT;
#endif
        alloc_era[1] = 1;
        run thread_0(0);
        run thread_1(1);
        run thread_2(2)
    }
end:
    do
    :: drain_one(0)
    :: drain_one(1)
    :: drain_one(2)
#ifdef AT_THE_END
    :: timeout -> require(block_is_reclaimable, AT_THE_END); break
#endif
    od
}
