/*
 * A reader protects or reads from memory that it owns, and gives that up at once: a block by
 * wfe_free(), or the root's memory after wfe_forget_root(). Two helpers may be late.
 */
#ifndef SECTIONS
#define SLOTS 1
#endif
#define CLAIMS
#define FORCE_SLOW_PATH
#include "../wfe.pml"

inline visit(source, parent) {
#ifdef SECTIONS
    read_unchecked(source)
#else
    protect(source, 0, parent);
    clear_slots(0, 0)
#endif
}

inline forget_root() {
    do
    ::  helper_claims(ROOT, ENDLESS);
        if
        :: claimed -> d_step { witness(forget_root_waits, true); claimed = false }
        :: else -> break
        fi
    od;
    atomic { release(0) }
}

proctype thread_0(byte me) {
    LOCALS;
#ifdef SECTIONS
    enter();
#endif
    allocate(2);
    visit(SOURCE_IN(2), ADDRESS_OF(2));
    free_block(2);
#if REQUESTS == 2
    visit(ROOT, 0);
    forget_root()
#endif
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    advance(RIVAL_ADVANCES)
}
