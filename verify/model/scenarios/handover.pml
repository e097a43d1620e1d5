/*
 * Requests in a row for the root, whose block is retired meanwhile. A helper's era must cover
 * that block until the reader's own does, and its answer must not reach the later request.
 */
#define SLOTS 2
#define FORCE_SLOW_PATH
#ifndef EARLY_SEALS
#define EARLY_SEALS 0
#endif
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    do
    :: step < REQUESTS -> protect(ROOT, step % SLOTS, 0); step++
    :: else -> break
    od;
    step = 0;
    clear_slots(0, 1)
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

/* Retires the first block, or one that was born during the run. */
proctype thread_2(byte me) {
    LOCALS;
    if
    :: advance(EARLY_SEALS); replace_root(3)
    :: skip
    fi;
    replace_root(2);
    read_retire_era();
    advance(SEALS);
    reclaim()
}
