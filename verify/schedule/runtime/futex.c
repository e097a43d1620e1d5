/* A sleep with a deadline times out at a random moment. A wake-up picks its sleepers at random. */
#include "runtime/futex.h"

#include <setjmp.h>

#include "containers/queue/futex.h"
#include "runtime/trial.h"

enum {
    TIMEOUT_ODDS = 8,
    USUAL_ACTORS = 5
};

static struct sleeper {
    const _Atomic uint32_t *word; /* NULL unless it sleeps */
    bool has_deadline, is_cancelled;
    jmp_buf unwind;
} sleepers[MAX_ACTORS];

static bool watches;

bool futex_is_asleep(const struct actor *actor)
{
    return sleepers[actor->index].word != NULL;
}

void futex_watch_for_deadlock(bool watch)
{
    watches = watch;
}

bool futex_run_cancellably(struct actor *self, job_fn *job)
{
    if (setjmp(sleepers[self->index].unwind) != 0) {
        return false;
    }
    job(self);
    return true;
}

void futex_cancel(const struct actor *actor)
{
    sleepers[actor->index].is_cancelled = true;
    sleepers[actor->index].word = NULL;
}

static bool is_deadlocked(void)
{
    for (unsigned i = 0; i < MAX_ACTORS; i++) {
        if (actors[i].job != NULL && (sleepers[i].word == NULL || sleepers[i].has_deadline)) {
            return false;
        }
    }
    return true;
}

bool __wrap_wfe_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline,
                           void (*cancelled)(void *context), void *context)
{
    REQUIRE(running != &director, "the director cannot sleep");
    struct sleeper *const self = &sleepers[running->index];
    actor_reach((struct access){ACCESS_LOCK, (uintptr_t)word, __builtin_return_address(0)});
    self->word = *word == expected ? word : NULL;
    self->has_deadline = deadline != FUTEX_NEVER;
    bool in_time = true;
    while (self->word != NULL) {
        REQUIRE(!watches || !is_deadlocked(), "a wake-up is lost");
        actor_wait();
        if (self->has_deadline && one_in(TIMEOUT_ODDS)) {
            self->word = NULL;
            in_time = false;
        }
    }
    if (self->is_cancelled) {
        self->is_cancelled = false;
        cancelled(context);
        longjmp(self->unwind, 1);
    }
    return in_time;
}

int __wrap_wfe_futex_wake(_Atomic uint32_t *word, int most)
{
    actor_reach((struct access){ACCESS_LOCK, (uintptr_t)word, __builtin_return_address(0)});
    const unsigned first = random_below(USUAL_ACTORS);
    int woken = 0;
    for (unsigned i = 0; i < MAX_ACTORS && woken < most; i++) {
        struct sleeper *const sleeper = &sleepers[(first + i) % MAX_ACTORS];
        if (sleeper->word == word) {
            sleeper->word = NULL;
            woken++;
        }
    }
    return woken;
}
