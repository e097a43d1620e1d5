/* The read-mostly workload: every worker reads one object, which a further thread replaces. */
#ifndef BENCH_SHARED_OBJECT_H
#define BENCH_SHARED_OBJECT_H

#include "workload.h"

/* Publishes the first object and starts the writer. False if that fails. */
bool shared_object_start(wfe_arena_t *arena);

/* As workload_run(). */
uint64_t shared_object_read(struct worker *worker, struct stretch stretch);

/* Stops the writer. False if it has failed. */
bool shared_object_stop(void);

#endif
