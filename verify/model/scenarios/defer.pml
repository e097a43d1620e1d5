/*
 * Thread 2 publishes something that is not a block, unlinks it, and defers a call for it, with its
 * `born` or with 0. Number 2 stands both for that thing and for the block that carries the call. A
 * reader stalls in a section. If the thing was born after that, the call must not wait for it.
 */
#define SECTIONS
#define OBJECTS
#define MUST_RECLAIM (stalled_in != NO_ERA && buffer[0].count == 0 && born > stalled_in)
byte stalled_in, born;
#include "../wfe.pml"

/* wfe_defer() in src/api/hold.c. */
inline defer() {
    allocate(2);
#if defined(FAULT_BORN_IGNORED)
    alloc_era[2] = NO_ERA + 1;
#elif !defined(FAULT_CARRIER_NOT_BACKDATED)
    alloc_era[2] = (born != NO_ERA -> born : NO_ERA + 1);
#endif
    retired = 2;
    read_retire_era()
}

proctype thread_0(byte me) {
    LOCALS;
    enter();
    read(ROOT);
    if
    :: leave()
    :: stalled_in = load(CLOCK)
    fi
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    if
    :: born = load(CLOCK)
    :: born = NO_ERA
    fi;
    store_release(ROOT, 2);
    store_release(ROOT, NULL);
    defer();
    reclaim()
}
