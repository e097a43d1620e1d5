/*
 * A reader reads the root on the slow path, and then a source that goes away with the block that it
 * found. That block is retired meanwhile. A helper's era must cover it until the section does, and
 * a late helper may still be about to load from it when the section has ended.
 */
#define SECTIONS
#if REQUESTS > 1
#define CLAIMS
#endif
#define FORCE_SLOW_PATH
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    enter();
    read(ROOT);
#if REQUESTS > 1
    read(SOURCE_IN(found));
#endif
    leave()
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    advance(EARLY_SEALS);
#if EARLY_SEALS > 0
    replace_root(3);
#endif
    replace_root(2);
    read_retire_era();
    reclaim()
}
