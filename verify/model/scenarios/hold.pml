/*
 * A reader holds a block from a section or a slot, lets go of that protection, adds a second hold
 * and passes one to thread 1. Both unhold, while thread 2 retires the block. With FREES, thread 2
 * owns the block and frees it once it is held. It must be reclaimed, and only once.
 */
#ifndef SECTIONS
#define SLOTS 1
#endif
#define HOLDS
#define AT_THE_END reclaimed[1]
byte passed; /* the block whose hold thread 1 is to end */
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    byte mine;
#ifdef SECTIONS
    enter();
    read(ROOT);
    mine = found;
    hold(mine);
    leave();
#else
    protect(ROOT, 0, 0);
    mine = in_slot[0];
    hold(mine);
    clear_slots(0, 0);
#endif
    hold(mine);
    passed = mine;
    unhold(mine)
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES);
    passed != NULL;
    unhold(passed)
}

proctype thread_2(byte me) {
    LOCALS;
#ifdef FREES
    passed != NULL;
    free_block(1)
#else
    replace_root(2);
    read_retire_era();
    reclaim()
#endif
}
