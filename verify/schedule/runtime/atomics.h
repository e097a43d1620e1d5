/* Atomic operations under the memory model, for the hooks. None of these is a step. */
#ifndef WFE_SCHEDULE_ATOMICS_H
#define WFE_SCHEDULE_ATOMICS_H

#include "runtime/memory.h"
#include "runtime/order.h"

/* An atomic operation. One that writes leaves in memory what comes last in the modification order.
 */
struct operation {
    void *address;
    size_t size;
    enum strength strength;
    const void *site;
};

typedef uint64_t update_fn(uint64_t old, uint64_t operand);

uint64_t memory_load(struct operation operation);
void memory_store(struct operation operation, uint64_t value);
/* These two give the value that they found. */
uint64_t memory_update(struct operation operation, update_fn *update, uint64_t operand);
uint64_t memory_cas(struct operation operation, enum strength on_failure, uint64_t expected,
                    uint64_t desired);
/* Notes a seq_cst CAS on both words of a pair, which memory shows already. It found `old`. */
void memory_wide_cas(uint64_t pair[2], const uint64_t old[2], const void *site);
void memory_fence(enum strength strength);

#endif
