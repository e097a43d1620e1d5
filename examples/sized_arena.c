/* Gives the default arena the limit that its workload needs, and returns memory after a burst. */
#include <stdbool.h>
#include <stdio.h>

#include <wfe/bound.h>

enum {
    BURST_BLOCKS = 20000,
    BLOCK_SIZE = 200
};

static bool limit_default_arena(void)
{
    const wfe_workload_t workload = {.live_bytes = 200 << 20,
                                     .block_size = 200,
                                     .threads = 16,
                                     .stalled_readers = 16,
                                     .stall_bytes = 32 << 20};
    const size_t limit = wfe_limit_for(&workload);
    /* 0 reports an error here, but as limit_bytes it would mean no limit. */
    if (limit == 0 || wfe_default_arena_configure(&(wfe_config_t){.limit_bytes = limit}) != 0) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return false;
    }
    printf("the limit is %zu MiB\n", limit >> 20);
    return true;
}

static size_t give_memory_back(wfe_arena_t *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    if (self != NULL) {
        wfe_cleanup(self); /* reclaims every retired block that nothing pins */
    }
    return wfe_arena_trim(arena);
}

static bool run_burst(void)
{
    static void *blocks[BURST_BLOCKS];
    for (size_t i = 0; i < BURST_BLOCKS; i++) {
        blocks[i] = wfe_malloc(BLOCK_SIZE);
        if (blocks[i] == NULL) {
            fprintf(stderr, "%s\n", wfe_last_error());
            return false;
        }
    }
    for (size_t i = 0; i < BURST_BLOCKS; i++) {
        wfe_retire(blocks[i]);
    }
    return true;
}

int main(void)
{
    if (!limit_default_arena() || !run_burst()) {
        return 1;
    }
    const size_t returned = give_memory_back(NULL);
    printf("%zu KiB went back after the burst\n", returned >> 10);
    return returned > 0 ? 0 : 1;
}
