/*
 * A walker follows a link out of block 1 twice, with no check. Block 1 may be unlinked by then, and
 * the link leads to a block that is born during the run, and retired. With NESTS, a read, another
 * walk or an unbounded section comes in between. With LEASES, an earlier walk may have left one.
 * With STALLS, the walker stops for ever, and may keep only a block that was born within its grace.
 */
#define SECTIONS
#define WALKS
#if NESTS > 2
#define UNBOUNDED_SECTIONS
#endif
#ifdef STALLS
#define MUST_RECLAIM (stalled_in != NO_ERA && alloc_era[retired] > stalled_in + GRACE)
byte stalled_in;
#endif
#include "../wfe.pml"

inline nested_code() {
#if NESTS == 1
    read(ROOT)
#elif NESTS == 2
    walk_begin(inner);
    follow(inner, ROOT);
    inner = 0
#elif NESTS == 3
    enter_unbounded();
    leave()
#else
    follow(walk, FIELD(1))
#endif
}

proctype thread_0(byte me) {
    LOCALS;
    byte walk, inner;
#ifdef LEASES
    enter();
    walk_begin(walk);
    leave();
#endif
    enter();
    walk_begin(walk);
    follow(walk, ROOT);
    if
    :: found != NULL ->
#ifndef LEASES
        nested_code();
#endif
        follow(walk, FIELD(1));
        d_step { witness(follows_retired, found != NULL && load(ROOT) != 1 && alloc_era[found] > load_own(UPPER(me))) }
    :: else
    fi;
#ifdef STALLS
    stalled_in = load(CLOCK)
#else
    walk = 0;
    leave()
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    allocate(2);
    store_release(FIELD(1), 2);
    store_release(ROOT, NULL);
    retired = 2;
    read_retire_era();
    reclaim()
}
