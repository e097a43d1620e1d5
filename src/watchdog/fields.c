#include "watchdog/fields.h"

const char *const wfe_alarm_names[ALARM_COUNT] = {"held",  "retired", "bound",
                                                  "stall", "threads", "loop"};

#define FIELD(name) #name, offsetof(wfe_stats_t, name)

const struct statistic wfe_statistics[] = {
    {FIELD(live_blocks), false, "Blocks that are allocated, and neither retired nor freed."},
    {FIELD(live_bytes), false, "Bytes of the live blocks."},
    {FIELD(retired_blocks), false, "Blocks that are retired and not yet reclaimed."},
    {FIELD(retired_bytes), false, "Bytes of the retired blocks."},
    {FIELD(held_bytes), false, "Bytes that the arena has from its back end."},
    {FIELD(peak_held_bytes), false, "The most bytes that the arena has had from its back end."},
    {FIELD(era), true, "The era clock."},
    {FIELD(slow_paths), true, "Reads that took the slow path."},
    {FIELD(helps), true, "Slow reads that another thread completed."},
    {FIELD(failed_allocs), true, "Allocations that were refused for memory."},
    {FIELD(threads), false, "Threads that are attached."},
    {FIELD(hold_blocks), false, "Retired blocks that only a hold keeps."},
    {FIELD(hold_bytes), false, "Bytes of the blocks that only a hold keeps."},
    {FIELD(revocations), true, "System calls that ended the leases of idle threads."},
    {FIELD(lapses), true, "Walks that lapsed."},
    {NULL, 0, false, NULL},
};
