#include "destructors/script.h"

#include <time.h>

enum {
    MOST_OBJECTS = 1 << 21,
    /* One script in so many does a thing that takes long. */
    RARE = 2048
};

struct script {
    uint64_t seed;
    size_t number, call; /* `call` is the one in which it was made */
    unsigned arena, descendants;
};
_Static_assert(sizeof(struct script) <= SCRIPTED_BYTES, "a script fits its block");

wfe_arena_t *arenas[ARENAS];
bool is_forked;

static atomic_size_t made, ended, calls, most_in_call;
static atomic_uchar runs[MOST_OBJECTS];

static _Thread_local struct call {
    size_t number, retired;
    bool has_horizon;
    unsigned waits; /* a barrier has no horizon */
    /* From the moment at which it first ran a destructor of the arena. */
    struct horizon {
        size_t made, allowance;
    } horizons[ARENAS];
} call;

wfe_thread_t *kept_handle(unsigned arena)
{
    static _Thread_local wfe_thread_t *handles[ARENAS];
    static _Thread_local unsigned indexes[ARENAS];
    if (handles[arena] == NULL) {
        handles[arena] = attached(arenas[arena]);
        indexes[arena] = wfe_thread_index(handles[arena]);
    }
    REQUIRE(wfe_thread_index(attached(arenas[arena])) == indexes[arena]);
    return handles[arena];
}

void call_begins(bool has_horizon)
{
    call = (struct call){.number = ++calls, .has_horizon = has_horizon};
}

size_t scripts_waiting(void)
{
    const size_t gone = ended;
    return made - gone;
}

size_t scripts_made(void)
{
    return made;
}

size_t most_retired_in_one_call(void)
{
    return most_in_call;
}

/* Another thread may take a call's objects, and the call may then run as many later ones. */
static void check_horizon(const struct script *script)
{
    struct horizon *const horizon = &call.horizons[script->arena];
    if (horizon->made == 0) {
        horizon->allowance = scripts_waiting();
        horizon->made = made;
    }
    if (call.has_horizon && call.waits == 0 && script->number >= horizon->made &&
        script->call != call.number) {
        REQUIRE(horizon->allowance + call.retired > 0 && "the call goes on with others' objects");
        horizon->allowance--;
    }
}

static struct script script_for(unsigned arena, uint64_t *seed, unsigned descendants)
{
    const size_t number = made++;
    REQUIRE(number < MOST_OBJECTS);
    return (struct script){test_random(seed), number, call.number, arena, descendants};
}

static void run_script(void *block);

static void *make_object(unsigned arena, uint64_t *seed, unsigned descendants)
{
    struct script *const block = wfe_alloc_object(kept_handle(arena), SCRIPTED_BYTES, run_script);
    REQUIRE(block != NULL);
    *block = script_for(arena, seed, descendants);
    return block;
}

static void run_and_free(void *script)
{
    run_script(script);
    free(script);
}

static void make_call(unsigned arena, uint64_t *seed, unsigned descendants)
{
    wfe_thread_t *const self = kept_handle(arena);
    struct script *const script = malloc(sizeof *script);
    REQUIRE(script != NULL);
    *script = script_for(arena, seed, descendants);
    REQUIRE(wfe_defer(self, run_and_free, script, wfe_era(self)) == 0);
}

static unsigned some_descendants(uint64_t *seed)
{
    return test_random(seed) % (RARE / 4) == 0 ? MOST_DESCENDANTS
                                               : (unsigned)(test_random(seed) % 16 / 6);
}

void *scripted(unsigned arena, uint64_t *seed)
{
    return make_object(arena, seed, some_descendants(seed));
}

void defer_scripted(unsigned arena, uint64_t *seed)
{
    make_call(arena, seed, some_descendants(seed));
}

void churn(unsigned arena, unsigned blocks)
{
    for (wfe_thread_t *const self = kept_handle(arena); blocks > 0; blocks--) {
        wfe_retire_block(self, wfe_alloc_block(self, SCRIPTED_BYTES));
    }
}

static void note_retire(void)
{
    size_t most = most_in_call;
    for (call.retired++; most < call.retired &&
                         !atomic_compare_exchange_weak(&most_in_call, &most, call.retired);) {
    }
}

/* Shares out its descendants among children: a chain, a wide fan or anything between. */
static void have_children(struct script *script)
{
    const unsigned share = 1U << test_random(&script->seed) % 10;
    const bool in_section = test_random(&script->seed) % 4 == 0;
    for (unsigned left = script->descendants; left > 0;) {
        const unsigned family = share < left ? share : left;
        const uint64_t choice = test_random(&script->seed);
        const unsigned arena = script->arena + (script->arena + 1 < ARENAS && choice % 3 == 0);
        left -= family;
        if (in_section) {
            wfe_enter(kept_handle(arena));
        }
        note_retire();
        if (choice % 8 == 0) {
            make_call(arena, &script->seed, family - 1);
        } else {
            (choice % 8 == 1 ? wfe_free
                             : wfe_retire)(make_object(arena, &script->seed, family - 1));
        }
        if (in_section) {
            wfe_leave(kept_handle(arena));
        }
    }
}

static void wait_for_next_arena(const struct script *script)
{
    if (script->arena + 1 < ARENAS && !is_forked) {
        call.waits++;
        REQUIRE(wfe_barrier(arenas[script->arena + 1], -1) == 0);
        call.waits--;
    }
}

static void run_script(void *block)
{
    struct script script = *(const struct script *)block;
    REQUIRE(runs[script.number]++ == 0 && "a destructor runs once");
    check_horizon(&script);
    pthread_testcancel();
    have_children(&script);
    const uint64_t deed = test_random(&script.seed) % RARE;
    if (deed == 0) {
        nanosleep(&(struct timespec){0, 200L * 1000}, NULL);
    } else if (deed == 1) {
        wait_for_next_arena(&script);
    } else if (deed == 2) {
        wfe_cleanup(kept_handle(script.arena));
    } else if (deed < RARE / 64) {
        churn(script.arena, 300);
    }
    ended++;
}
