/*
 * Simulated threads. The director, which is main(), gives each actor a job and decides how far it
 * runs. An actor pauses just before an access, and only the director resumes it. The director may
 * call the library too, as a thread that is never interrupted.
 */
#ifndef WFE_SCHEDULE_ACTOR_H
#define WFE_SCHEDULE_ACTOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
    MAX_ACTORS = 64
};

enum access_kind {
    ACCESS_LOAD,
    ACCESS_STORE,
    ACCESS_UPDATE, /* any read-modify-write of one word */
    ACCESS_WIDE_CAS,
    ACCESS_FENCE,
    ACCESS_LOCK, /* taking or releasing a mutex, or yielding */
    ACCESS_READ, /* these two are plain, and are not steps */
    ACCESS_WRITE
};

struct access {
    enum access_kind kind;
    uintptr_t address;
    const void *site; /* in the code */
};

struct actor;
typedef void job_fn(struct actor *self);
/* Tells whether the actor is to pause before its next access. */
typedef bool pause_fn(const struct actor *actor, void *context);

struct actor {
    unsigned index;
    job_fn *job;     /* NULL when it has finished */
    bool waiting;    /* it paused for a mutex, or yielded */
    job_fn *handler; /* of a signal that is pending */
    struct access next;
    unsigned strength; /* of `next`, for the trace */
    uint64_t steps, plain_accesses, waits;
    struct fiber *fiber;
    void *key_value; /* of the library's pthread key */
};

/* How the simulated machine behaves. A trial starts with all of it zero. */
struct machine {
    bool has_model; /* set by memory_begin() */
    bool is_weak;   /* the model is at work, which it need not be while the director is alone */
    bool spreads_stores;  /* a thread may be paused while only some can see its seq_cst write */
    bool pauses_at_plain; /* at all plain accesses to arena memory, not only those to blocks */
    void (*observer)(const struct actor *actor); /* called as an actor makes its `next` access */
};

extern struct machine machine;
extern struct actor actors[MAX_ACTORS];
extern struct actor director;
extern struct actor *running;

/* For the director. */

void actors_start(void);
/* Gives an idle actor a job, and runs it up to its first access. All that the director has done
 * happens before the job. The end of a job orders nothing, until the director joins the actor. */
void actor_begin(struct actor *actor, job_fn *job);
void actor_join(const struct actor *actor);
void actors_join(void);
/* These run the actor until it pauses as asked, has to wait, or finishes its job. */
void actor_run(struct actor *actor, pause_fn *pause, void *context);
void actor_advance(struct actor *actor, uint64_t accesses);
void actor_run_to(struct actor *actor, enum access_kind kind, const volatile void *address);
/* Has the actor, which is paused before an access, run `handler` first when it next runs. */
void actor_interrupt(struct actor *actor, job_fn *handler);
/* These fail the trial if the actor has to wait. */
void actor_finish(struct actor *actor);
void actor_do(struct actor *actor, job_fn *job);

/* For the running actor. */

/* Announces an access, and returns when it is to be made. */
void actor_reach(struct access access);
/* Offers one more pause, inside the access that it has made. */
void actor_linger(void);
/* Lets another actor run. */
void actor_wait(void);
/* Ends the thread, TLS destructors included. The caller goes on as a new thread. */
void actor_exit(struct actor *self);

#endif
