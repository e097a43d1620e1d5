/*
 * usage: scene SEED
 * Makes arenas in which generated readers stand still, prints the library's reports of them, and
 * aborts. gdb must then find the same.
 */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include <wfe/watchdog.h>

#include "support/test.h"

enum {
    CELLS = 300,
    STALL_MS = 10,
    BETWEEN_POLLS_US = 30000,
    LAPSING_ERAS = 100
};

enum pose {
    SECTION,
    UNBOUNDED,
    NESTED,
    WALK,
    SLOT,
    SPARE_SLOT,
    DESTRUCTOR_SLOT,
    BY_VALUE,
    IDLE,
    GONE,
    POSES
};

struct scene {
    wfe_arena_t *arena;
    void *_Atomic cells[CELLS];
    enum pose pose; /* of the reader that is starting */
    unsigned slot;
    sem_t posed;
};

/* The command must not take these for the library's. */
struct watchdog {
    int unrelated;
};
static volatile struct watchdog arenas;

static uint64_t seed;

static size_t below(size_t limit)
{
    return (size_t)(test_random(&seed) % limit);
}

static void stand_still(struct scene *scene)
{
    sem_post(&scene->posed);
    for (;;) {
        pause();
    }
}

static void stand_in_destructor(void *block)
{
    struct scene *const scene = *(struct scene **)block;
    wfe_protect(wfe_attach(scene->arena), &scene->cells[0], scene->slot, NULL);
    stand_still(scene);
}

static void read_in_section(struct scene *scene, wfe_thread_t *self)
{
    (scene->pose == UNBOUNDED ? wfe_enter_unbounded : wfe_enter)(self);
    void *value = wfe_read(self, &scene->cells[0]);
    if (scene->pose == NESTED) {
        wfe_enter_unbounded(self);
    } else if (scene->pose == WALK) {
        wfe_walk_t walk = wfe_walk_begin(self);
        assert(wfe_follow(&walk, &scene->cells[0], &value));
    } else if (scene->pose == IDLE || scene->pose == GONE) {
        wfe_leave(self);
    }
}

static void *take_pose(void *argument)
{
    struct scene *const scene = argument;
    wfe_thread_t *const self = wfe_attach(scene->arena);
    assert(self != NULL);
    pthread_setname_np(pthread_self(), "a \"reader\"");
    if (scene->pose == SLOT) {
        wfe_protect(self, &scene->cells[0], scene->slot, NULL);
    } else if (scene->pose == SPARE_SLOT) {
        wfe_protect_in(self, &scene->cells[0], wfe_slots_take(self, 8) + scene->slot, NULL);
    } else if (scene->pose == BY_VALUE) {
        wfe_protect_value(self, scene->cells[0], wfe_slot_at(self, scene->slot));
    } else if (scene->pose == DESTRUCTOR_SLOT) {
        struct scene **const object = wfe_alloc_object(self, sizeof argument, stand_in_destructor);
        *object = scene;
        wfe_free(object);
    } else {
        read_in_section(scene, self);
    }
    if (scene->pose == GONE) {
        wfe_detach(self);
    }
    stand_still(scene);
    return NULL;
}

static void churn(struct scene *scene, size_t count)
{
    for (; count > 0; count--) {
        const size_t size = below(50) == 0 ? below(100000) : below(600);
        void *const block = wfe_arena_malloc(scene->arena, size);
        assert(block != NULL);
        wfe_retire(atomic_exchange(&scene->cells[below(CELLS)], block));
    }
}

/* Brings in the lines of a report that are there only after something has happened. */
static void have_a_history(struct scene *scene)
{
    wfe_thread_t *const self = wfe_attach(scene->arena);
    void *value = wfe_alloc_block(self, 100);
    assert(wfe_hold(value) == 0);
    wfe_retire(value);
    assert(wfe_alloc_block(self, (size_t)1 << 40) == NULL);
    wfe_enter(self);
    wfe_walk_t walk = wfe_walk_begin(self);
    const uint64_t era = wfe_era(self);
    while (wfe_era(self) < era + LAPSING_ERAS) {
        churn(scene, 1);
    }
    assert(!wfe_follow(&walk, &scene->cells[0], &value));
    wfe_leave(self);
}

static void set_scene(const wfe_config_t *config, size_t readers,
                      const wfe_watchdog_config_t *watch)
{
    struct scene *const scene = calloc(1, sizeof *scene);
    assert(scene != NULL && sem_init(&scene->posed, 0, 0) == 0);
    scene->arena = wfe_arena_create(config);
    assert(scene->arena != NULL);
    if (config->limit_bytes != 0) {
        have_a_history(scene);
    }
    const size_t first_pose = below(POSES);
    for (size_t i = 0; i < readers; i++) {
        pthread_t thread;
        churn(scene, below(500));
        scene->pose = (enum pose)((first_pose + i) % POSES);
        scene->slot = (unsigned)below(8);
        assert(pthread_create(&thread, NULL, take_pose, scene) == 0);
        assert(sem_wait(&scene->posed) == 0);
    }
    churn(scene, 1000);
    if (watch != NULL) {
        assert(wfe_watchdog_start(scene->arena, watch) == 0);
        assert(wfe_watchdog_poll(scene->arena, NULL) == 0);
        usleep(BETWEEN_POLLS_US);
        assert(wfe_watchdog_poll(scene->arena, NULL) == 0);
    }
}

static void ignore_change(const wfe_report_t *report, void *context)
{
    (void)report;
    (void)context;
}

int main(int argc, char **argv)
{
    seed = argc > 1 ? strtoull(argv[1], NULL, 10) : (uint64_t)arenas.unrelated;
    const wfe_watchdog_config_t watch = {.stall_ms = STALL_MS,
                                         .retired_bytes = 1000,
                                         .refuse_on = WFE_ALARM_RETIRED,
                                         .on_change = ignore_change};
    set_scene(&(wfe_config_t){.name = "crowd"}, 2 * POSES, &watch);
    set_scene(&(wfe_config_t){.name = "every pose"}, POSES, &watch);
    set_scene(&(wfe_config_t){.name = "no watchdog", .flags = WFE_FORCE_SLOW_PATH}, POSES, NULL);
    set_scene(&(wfe_config_t){.name = "é\"\\\n\x1b[2J\xff\xe2\x80\xa8", .limit_bytes = 64 << 20},
              below(POSES), NULL);
    wfe_arena_destroy(wfe_arena_create(NULL));
    wfe_free(wfe_malloc(1));

    wfe_report_t reports[8];
    const size_t count = wfe_arena_list(reports, 8);
    assert(count == 5);
    for (size_t i = 0; i < count; i++) {
        char text[WFE_REPORT_BYTES];
        wfe_report_text(&reports[i], text, sizeof text);
        fputs(text, stdout);
    }
    fflush(stdout);
    abort();
}
