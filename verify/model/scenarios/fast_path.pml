/*
 * A reader fills two slots from the root and clears one of them, while the root is replaced and
 * the clock moves. Enough advances drive it off the inline path, and then off the fast path.
 */
#define SLOTS 2
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    do
    :: step < SLOTS -> protect(ROOT, step, 0); step++
    :: else -> break
    od;
    step = 0;
    clear_slots(1, 1);
    d_step { let_go(0) }
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
#ifdef FAULT_STALE_VERDICT
    read_retire_era();
    scan();
    replace_root(2);
    settle();
#else
    retire_old_or_young();
#endif
    reclaim()
}
