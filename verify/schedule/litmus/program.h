/*
 * A litmus test is a line: NAME ; THREAD | THREAD ... ; OUTCOME ...
 *
 * A thread is a list of instructions such as Wx1:rel. The variables are x, y and z, and start at 0.
 *
 *     Wx1   store 1           Ax2   add 2, and give the old value      F   fence
 *     Rx    load              Xx2   exchange                           L   compiler fence
 *     Px    load, if the      Cx12  change 1 to 2; give the old value  B   membarrier
 *           last gave 1       D0012 wide CAS of (x, y) from (0, 0) to (1, 2); give 1 if it did
 *
 * The ordering is rlx, acq, rel, ar or sc, or na for a plain access. An outcome has a digit for
 * each value given, in the order of the text, and then for the last value of x, y and z. "race" in
 * place of the outcomes says that some run has a data race.
 */
#ifndef WFE_SCHEDULE_PROGRAM_H
#define WFE_SCHEDULE_PROGRAM_H

#include <stdint.h>

enum {
    VARIABLES = 3,
    PLAIN = -1
};

struct instruction {
    char code;
    unsigned variable;
    uint64_t operands[4];
    int order; /* or PLAIN */
};

/* `variables` is aligned for a wide CAS. `last` is what the thread's last instruction gave. */
uint64_t execute(const struct instruction *instruction, uint64_t *variables, uint64_t last);

#endif
