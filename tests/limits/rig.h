/* What the tests of limits, life cycles and back ends share. */
#ifndef WFE_TESTS_LIMITS_RIG_H
#define WFE_TESTS_LIMITS_RIG_H

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include <wfe/backend.h>

#include "support/test.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
/* An assertion for other threads and for child processes, where CMocka's do not work. */
#define REQUIRE(condition) ((condition) ? (void)0 : rig_abort(#condition, __FILE__, __LINE__))
_Noreturn void rig_abort(const char *condition, const char *file, int line);

enum {
    KIB = 1024,
    MIB = 1024 * KIB
};

/* The flags of a growing arena and of a reserved one. */
static const unsigned BOTH_MODES[] = {0, WFE_RESERVE};

typedef void job_fn(void *argument);

wfe_arena_t *make_arena(wfe_config_t config);
wfe_thread_t *attached(wfe_arena_t *arena);
/* Cleans up, requires that no block is left, and destroys the arena. */
void finish_arena(wfe_arena_t *arena);
/* Asserts that the last failure had this errno value, and that its text contains `words`. */
void assert_failure(int code, const char *words);

/* Jobs whose argument is an arena. A stalled thread pins every block that is alive now. */
void job_attach(void *arena);
void job_stall(void *arena);
void job_clear(void *arena);
void job_cleanup(void *arena);
void stall_in_slot(wfe_arena_t *arena, unsigned slot);

/* A thread that runs jobs on request and is idle in between. */
struct actor {
    pthread_t thread;
    sem_t begun, done;
    job_fn *job;
    void *argument;
};
void actor_start(struct actor *actor);
void actor_begin(struct actor *actor, job_fn *job, void *argument);
void actor_wait(struct actor *actor);
void actor_run(struct actor *actor, job_fn *job, void *argument);
/* The thread exits; actor_stop() waits for that, and is actor_dismiss() and actor_join() in one. */
void actor_dismiss(struct actor *actor);
void actor_join(struct actor *actor);
void actor_stop(struct actor *actor);
void run_on_new_thread(job_fn *job, void *argument);
/* Runs the job in a child process. Gives the signal that killed it, or 0 if the job returned. */
int run_in_child(job_fn *job, void *argument);

/* Of the whole process. */
size_t resident_bytes(void);
size_t mapping_count(void);

/* A size from `least` to `most`, with each doubling about as likely as the next. */
size_t random_size(uint64_t *seed, size_t least, size_t most);

/* Blocks of one size. Each starts with its own address, which is checked when it is given up. */
struct pile {
    wfe_arena_t *arena;
    size_t size;
    size_t most; /* 0: until the arena refuses */
    void **blocks;
    size_t count, capacity;
};
/* Jobs whose argument is a pile. */
void pile_fill(void *argument);
void pile_shuffle(void *argument);
void pile_retire(void *pile);
void pile_free(void *pile);
/* How many blocks the arena has room for now. */
size_t room_for(wfe_arena_t *arena, size_t size);

/* A back end that passes everything to mimalloc, and keeps count apart from the library. */
struct meter {
    wfe_backend_t backend;
    atomic_size_t calls, held, peak;
};
const wfe_backend_t *meter_start(struct meter *meter);

#endif
