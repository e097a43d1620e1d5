/*
 * Thread 1 advances the clock, and surveys after each of the last SURVEYED advances. Thread 2
 * retires a block, and goes by the survey when it can. With SEALS it first advances and surveys
 * too, so that two threads may write at once. The reader stalls in a section, which is bounded if
 * KINDS is 1, and unbounded if it is 2. If that began after the block was retired, it must not keep
 * it. With LEASES, an earlier section may leave a lease, which a survey may revoke.
 */
#define SECTIONS
#if KINDS == 2
#define UNBOUNDED_SECTIONS
#define ENTER enter_unbounded
#else
#define ENTER enter
#endif
#define SURVEYS
#ifndef LEASES
#define MUST_RECLAIM (entered_in > retired_in)
#endif
byte entered_in, retired_in;
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
#ifdef LEASES
    ENTER();
    leave();
#else
    entered_in = load(CLOCK);
#endif
    ENTER();
    read(ROOT)
}

proctype thread_1(byte me) {
    LOCALS;
    SURVEY_LOCALS;
    do
    :: step < ADVANCES ->
        increment_era();
        if
        :: step + SURVEYED >= ADVANCES -> survey()
        :: else
        fi;
        step++
    :: else -> break
    od
}

proctype thread_2(byte me) {
    LOCALS;
    SURVEY_LOCALS;
#if KINDS == 1
    retire_old_or_young();
#else
    replace_root(2);
    read_retire_era();
#endif
    retired_in = retire_era;
#ifdef SEALS
    advance(SEALS);
    survey();
#endif
    reclaim_by_survey()
}
