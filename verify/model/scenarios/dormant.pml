/*
 * Thread 2 visits a reader's record twice, so that it may become dormant, and then retires a block.
 * The reader protects in a slot, or by value with VALUES, or in a section with KINDS: 1 is bounded,
 * and 2 unbounded. Thread 1 visits twice too. With SIGNALS it is a handler on the reader's record
 * instead, and runs an unbounded section between any two of the reader's steps.
 */
#define DORMANT
#define FIRST_HELPER 2
#if defined(KINDS) || defined(SIGNALS)
#define SECTIONS
#endif
#if KINDS == 2 || defined(SIGNALS)
#define UNBOUNDED_SECTIONS
#endif
#if !defined(KINDS) && !defined(SLOTS)
#define SLOTS 1
#endif
bool interrupted;
#include "../wfe.pml"

proctype thread_0(byte me) provided (!interrupted) {
    LOCALS;
#if KINDS == 1
    enter();
    read(ROOT)
#elif KINDS == 2
    enter_unbounded();
    plain_load(ROOT)
#elif defined(VALUES)
    found = load(ROOT);
    protect_value(found, 0);
    d_step { found = (load(ROOT) == found -> found : NULL); use_in_slot(0, found) }
#else
    protect(ROOT, 0, 0)
#endif
}

proctype thread_1(byte me) {
    LOCALS;
#ifdef SIGNALS
    d_step { me = 0; interrupted = true }
    enter_unbounded();
    plain_load(ROOT);
    end_section_uses();
    leave();
    interrupted = false
#else
    dormant_visit();
    dormant_visit()
#endif
}

proctype thread_2(byte me) {
    LOCALS;
    dormant_visit();
    dormant_visit();
    replace_root(2);
    read_retire_era();
    reclaim()
}
