/*
 * A signal handler runs an unbounded section between any two steps of a reader's own sections,
 * while a block is retired and leases are revoked. Thread 1 is the handler, on thread 0's record.
 */
#define SECTIONS
#define UNBOUNDED_SECTIONS
#define LEASES
#define SIGNALS
#define FIRST_HELPER 2
#define MUST_RECLAIM (ended == 2 && buffer[0].count == 0)
bool interrupted;
byte ended;
#include "../wfe.pml"

proctype thread_0(byte me) provided (!interrupted) {
    LOCALS;
    do
    :: step < ENTERS ->
        if
        :: enter()
        :: enter_unbounded()
        fi;
        read(ROOT);
        leave();
        step++
    :: else -> break
    od;
    ended++
}

proctype thread_1(byte me) {
    LOCALS;
    d_step { me = 0; interrupted = true }
    enter_unbounded();
    plain_load(ROOT);
    end_section_uses();
    leave();
    d_step { interrupted = false; ended++ }
}

proctype thread_2(byte me) {
    LOCALS;
    replace_root(2);
    read_retire_era();
    advance(1);
    reclaim()
}
