/* A queue that is wait-free from end to end, in memory that the program provides. */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

#include <wfe/backend.h>
#include <wfe/queue.h>

enum {
    VALUES = 100000
};

static char buffer[1024 * 1024];

static wfe_arena_t *arena_in_buffer(void)
{
    const wfe_backend_t *const region = wfe_backend_region(buffer, sizeof buffer);
    const wfe_config_t config = {
        .name = "events",
        .limit_bytes = wfe_backend_region_room(region),
        .max_threads = 2,
        .flags = WFE_RESERVE,
        .backend = region,
    };
    return wfe_arena_create(&config);
}

/* With a timeout of 0 no call waits. When one is refused, this program chooses to try again. */
static void *produce(void *queue)
{
    for (uintptr_t value = 0; value < VALUES; value++) {
        while (wfe_queue_push(queue, (void *)value, 0) == ENOMEM) {
            sched_yield();
        }
    }
    return NULL;
}

static size_t consume(wfe_queue_t *queue)
{
    size_t in_order = 0;
    for (uintptr_t expected = 0; expected < VALUES; expected++) {
        void *value = NULL;
        while (wfe_queue_pop(queue, &value, 0) == ENOENT) {
            sched_yield();
        }
        in_order += (uintptr_t)value == expected;
    }
    return in_order;
}

int main(void)
{
    wfe_arena_t *const arena = arena_in_buffer();
    wfe_queue_t *const queue = arena != NULL ? wfe_queue_create(arena, 0) : NULL;
    if (queue == NULL) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return 1;
    }
    pthread_t producer;
    if (pthread_create(&producer, NULL, produce, queue) != 0) {
        return 1;
    }
    const size_t in_order = consume(queue);
    pthread_join(producer, NULL);
    printf("%zu of %d values came through %zu bytes in order\n", in_order, VALUES, sizeof buffer);
    wfe_queue_destroy(queue);
    wfe_arena_destroy(arena);
    return in_order == VALUES ? 0 : 1;
}
