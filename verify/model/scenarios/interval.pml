/*
 * A reader reads the root in a section, and again in one that is nested in it, while the root is
 * replaced and the clock moves. Enough advances drive a read down to the slow path. With SLOTS, it
 * also protects the root in between, so that a slot and the section share the reservation.
 */
#define SECTIONS
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    enter();
    read(ROOT);
#if SLOTS > 0
    protect(ROOT, 0, 0);
#endif
    enter();
    read(ROOT);
    leave();
    leave();
#if SLOTS > 0
    clear_slots(0, 0)
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    retire_old_or_young();
    reclaim()
}
