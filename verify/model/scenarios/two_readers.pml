/*
 * Two requests may be open at once, and finish in either order. The second reader goes on to help
 * the first, while the root's block is retired.
 */
#define READERS 2
#define SLOTS 1
#define FORCE_SLOW_PATH
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    protect(ROOT, 0, 0);
    clear_slots(0, 0)
}

proctype thread_1(byte me) {
    LOCALS;
    protect(ROOT, 0, 0);
    advance(ADVANCES);
    clear_slots(0, 0)
}

proctype thread_2(byte me) {
    LOCALS;
    replace_root(2);
    read_retire_era();
    advance(SEALS);
    reclaim()
}
