/*
 * A reader may leave a lease, and then stalls for ever in a second section. That section may keep
 * only a block that was alive at some time between its wfe_enter() and the stall.
 */
#define SECTIONS
#define LEASES
#define MUST_RECLAIM                                                                               \
    (stalled_in != NO_ERA && buffer[0].count == 0 &&                                               \
     (entered_in > retired_in || alloc_era[retired] > stalled_in))
byte entered_in, stalled_in, retired_in;
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    enter();
    leave();
    entered_in = load(CLOCK);
    enter();
    read(ROOT);
    stalled_in = load(CLOCK)
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    retire_old_or_young();
    retired_in = retire_era;
    reclaim()
}
