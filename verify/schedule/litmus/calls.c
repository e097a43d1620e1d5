/* This file is instrumented, so a litmus test reaches the runtime as the library does. */
#include "litmus/program.h"
#include "platform/atomic.h"
#include "platform/membarrier.h"
#include "runtime/trial.h"

static uint64_t load(const uint64_t *place, int order)
{
    return order == PLAIN ? *place : __atomic_load_n(place, order);
}

static void store(uint64_t *place, uint64_t value, int order)
{
    if (order == PLAIN) {
        *place = value;
    } else {
        __atomic_store_n(place, value, order);
    }
}

/* A CAS that fails has the ordering of one that succeeds, less any release. */
static uint64_t swap(uint64_t *place, uint64_t expected, uint64_t desired, int order)
{
    const int on_failure = order == __ATOMIC_RELEASE   ? __ATOMIC_RELAXED
                           : order == __ATOMIC_ACQ_REL ? __ATOMIC_ACQUIRE
                                                       : order;
    __atomic_compare_exchange_n(place, &expected, desired, false, order, on_failure);
    return expected;
}

uint64_t execute(const struct instruction *instruction, uint64_t *variables, uint64_t last)
{
    uint64_t *const place = &variables[instruction->variable];
    const uint64_t *const operands = instruction->operands;
    const int order = instruction->order;
    switch (instruction->code) {
    case 'W':
        store(place, operands[0], order);
        return 0;
    case 'R':
        return load(place, order);
    case 'P':
        return last == 1 ? load(place, order) : 0;
    case 'A':
        return __atomic_fetch_add(place, operands[0], order);
    case 'X':
        return __atomic_exchange_n(place, operands[0], order);
    case 'C':
        return swap(place, operands[0], operands[1], order);
#if WFE_HELPING
    case 'D':
        return wide_cas(variables, (struct pair){operands[0], operands[1]},
                        (struct pair){operands[2], operands[3]});
#endif
    case 'F':
        __atomic_thread_fence(order);
        return 0;
    case 'L':
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
        return 0;
    case 'B':
        (void)wfe_membarrier();
        return 0;
    default:
        trial_fail("no instruction has the code %c", instruction->code);
    }
}
