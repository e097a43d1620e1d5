/*
 * A reader has kept block 1 since before it was retired: by a hold (HOLDS), by value (VALUES), or
 * else by a slot. In a later era it protects or reads (SECTIONS) from a source that goes away with
 * that block, and then lets go. A late helper may still be about to load from that source.
 */
#ifdef SECTIONS
#define SLOTS 1
#else
#define SLOTS 2
#endif
#define CLAIMS
#define FORCE_SLOW_PATH
#define AT_THE_END reclaimed[1]
bool kept, is_retired;
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
#if defined(HOLDS)
    hold(1);
#elif defined(VALUES)
    protect_value(1, 0);
    d_step { use_in_slot(0, 1) }
#else
    slots_cover(0);
    d_step { use_in_slot(0, 1) }
#endif
    kept = true;
    is_retired;
#ifdef SECTIONS
    enter();
    read(SOURCE_IN(1));
    leave();
#else
    protect(SOURCE_IN(1), 1, ADDRESS_OF(1));
#endif
    clear_slots(0, SLOTS - 1);
#ifdef HOLDS
    unhold(1)
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    is_retired;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    kept;
    replace_root(2);
    read_retire_era();
    advance(1);
    is_retired = true;
    reclaim()
}
