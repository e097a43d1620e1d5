/* Requests in a row against two threads that do nothing but advance the clock. */
#define SLOTS 1
#define FORCE_SLOW_PATH
#include "../wfe.pml"

proctype thread_0(byte me) {
    LOCALS;
    do
    :: step < REQUESTS -> protect(ROOT, 0, 0); step++
    :: else -> break
    od
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    advance(RIVAL_ADVANCES)
}
