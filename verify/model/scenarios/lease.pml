/*
 * A reader runs sections in a row, and may leave a lease after each. KINDS is 1 for bounded ones, 2
 * for unbounded ones, and 3 for any mix. Thread 2 retires a block, advances the clock SEALS times,
 * revokes and scans. Thread 1 may advance and revoke too. With READER_ADVANCES the reader advances,
 * inside or after its first section. Once it is idle for good, a sealed block must be reclaimed.
 */
#define SECTIONS
#if KINDS > 1
#define UNBOUNDED_SECTIONS
#endif
#define LEASES
#if SEALS > 0
#define MUST_RECLAIM (ended == 2 && buffer[0].count == 0)
#endif
byte ended;
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    do
    :: step < ENTERS ->
        if
#if KINDS & 1
        :: enter()
#endif
#if KINDS & 2
        :: enter_unbounded()
#endif
        fi;
        read(ROOT);
#ifdef READER_ADVANCES
        if
        :: step == 0 -> increment_era(); leave()
        :: step == 0 -> leave(); increment_era()
        :: else -> leave()
        fi;
#else
        leave();
#endif
        step++
    :: else -> break
    od;
    ended++
}

proctype thread_1(byte me) {
    LOCALS;
#if ADVANCES > 0
    advance(ADVANCES);
    revoke();
#endif
    ended++
}

proctype thread_2(byte me) {
    LOCALS;
    replace_root(2);
    read_retire_era();
    advance(SEALS);
    reclaim()
}
