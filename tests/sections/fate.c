#include "sections/fate.h"

#include <time.h>

void count_call(void *fate)
{
    atomic_fetch_add((fate_t *)fate, 1);
}

static void count_end(void *block)
{
    count_call(*(fate_t **)block);
}

void *watched_of_size(wfe_arena_t *arena, fate_t *fate, size_t size)
{
    fate_t **const block = wfe_alloc_object(attached(arena), size, count_end);
    REQUIRE(block != NULL);
    *block = fate;
    return block;
}

void *watched(wfe_arena_t *arena, fate_t *fate)
{
    return watched_of_size(arena, fate, OBJECT_BYTES);
}

size_t ended(wfe_arena_t *arena, const fate_t *fate)
{
    job_cleanup(arena);
    return atomic_load(fate);
}

void unlink_and_retire(root_t *root)
{
    wfe_retire(atomic_exchange(root, NULL));
}

void sleep_ms(unsigned milliseconds)
{
    struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000L};
    while (nanosleep(&left, &left) != 0) {
    }
}

bool is_checked(void)
{
    const char *const text = getenv("WFE_CHECK");
    return text != NULL && strcmp(text, "1") == 0;
}

void job_enter(void *arena)
{
    wfe_enter(attached(arena));
}

void job_enter_unbounded(void *arena)
{
    wfe_enter_unbounded(attached(arena));
}

void job_leave(void *arena)
{
    wfe_leave(attached(arena));
}

void job_lease(void *arena)
{
    for (size_t left = lease_run(arena); left > 0; left--) {
        job_enter(arena);
        job_leave(arena);
    }
}

void job_lease_unbounded(void *arena)
{
    for (size_t left = lease_run(arena); left > 0; left--) {
        job_enter_unbounded(arena);
        job_leave(arena);
    }
}

static void take_name(void *name)
{
    REQUIRE(pthread_setname_np(pthread_self(), name) == 0);
}

void reader_start(struct actor *actor, job_fn *job, void *argument)
{
    actor_start(actor);
    actor_run(actor, take_name, "in-the-way");
    actor_run(actor, job, argument);
}

static void ignore_change(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
}

void watch(wfe_arena_t *arena, wfe_watchdog_config_t config)
{
    config.on_change = ignore_change;
    REQUIRE(wfe_watchdog_start(arena, &config) == 0);
}

wfe_report_t poll_report(wfe_arena_t *arena)
{
    wfe_report_t report;
    REQUIRE(wfe_watchdog_poll(arena, &report) == 0);
    return report;
}
