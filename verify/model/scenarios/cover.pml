/*
 * A reader that has a section or a slot from an earlier era allocates a block, covers it, publishes
 * it and goes on using it. Thread 2 unlinks and retires it as soon as it sees it.
 */
#ifndef SECTIONS
#define SLOTS 1
#endif
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
#ifdef SECTIONS
    enter();
    allocate(2);
    section_cover();
    d_step { use_in_section(2); buffer_store(ROOT, 2) }
    read(FIELD(2));
    leave()
#else
    protect(ROOT, 0, 0);
    allocate(2);
    slots_cover(0);
    d_step { use_in_slot(0, 2); buffer_store(ROOT, 2) }
    clear_slots(0, 0)
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    load(ROOT) == 2;
    replace_root(3);
    read_retire_era();
    reclaim()
}
