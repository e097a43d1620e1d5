/*
 * A reader protects the root's block, protects from it, clears, and may make a third request.
 * The block is retired meanwhile, and a late helper may still be about to load from it.
 */
#define SLOTS 2
#define CLAIMS
#define FORCE_SLOW_PATH
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    protect(ROOT, 0, 0);
    protect(SOURCE_IN(in_slot[0]), 1, ADDRESS_OF(in_slot[0]));
    clear_slots(0, 1);
#if REQUESTS == 3
    protect(ROOT, 0, 0);
    clear_slots(0, 0)
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    replace_root(2);
    read_retire_era();
    advance(SEALS);
    reclaim()
}
