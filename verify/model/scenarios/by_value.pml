/*
 * A reader loads the root, protects that value, and checks that the root still has it. Meanwhile
 * block 1 is retired, reclaimed, born again at the same address in a later era, and retired again.
 * At the end the reader stalls, and may keep only the block at the address that it protects.
 */
#define SLOTS 1
#define VALUES
#define MUST_RECLAIM (stalled && buffer[0].count == 0 && load(SLOT_VALUE(0, 0)) != ADDRESS_OF(1))
bool stalled;
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    do
    :: step < TRIES ->
        found = load(ROOT);
        protect_value(found, 0);
        if
        :: d_step {
               load(ROOT) == found;
               witness(address_was_reused, found == 1 && alloc_era[1] > 1);
               use_in_slot(0, found)
           }
        :: load(ROOT) != found
        fi;
        d_step { found = NULL; step++ }
    :: else -> break
    od;
    stalled = true
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    do
    ::  replace_root(2 + step);
        read_retire_era();
        reclaim();
        if
        :: step == 0 -> step++; replace_root(1)
        :: else -> break
        fi
    od
}
