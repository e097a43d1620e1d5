/* Part 2: two subsystems with an arena and a watchdog each. A reader stalls in one of them. */
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <wfe/testing.h>
#include <wfe/watchdog.h>

#include "demo.h"

enum {
    ENTRIES = 12000,
    ENTRY_BYTES = 1000,
    POLL_MS = 20,
    STALL_MS = 200,
    PATIENCE_SECONDS = 60 /* for the watchdog's call, so that a broken one cannot hang the demo */
};

struct entry {
    size_t version;
    char payload[ENTRY_BYTES - sizeof(size_t)];
};

/* A table whose entries are replaced in turn. */
struct subsystem {
    wfe_arena_t *arena;
    struct entry *_Atomic entries[ENTRIES];
    size_t updates, updates_due;
    wfe_stats_t stats; /* after the last step */
    sem_t changed;
    atomic_uint changes;
    wfe_report_t first_change;
};

struct lookup {
    struct subsystem *subsystem;
    int thread_id;
    bool intact;
};

static const char READER_NAME[] = "route-lookup";

/* A writer and a reader, which may stall. */
static const wfe_workload_t WORKLOAD = {.live_bytes = (ENTRIES + 1) * sizeof(struct entry),
                                        .block_size = sizeof(struct entry),
                                        .threads = 2,
                                        .stalled_readers = 1};

static void on_change(const wfe_report_t *report, void *context)
{
    struct subsystem *const subsystem = context;
    if (atomic_fetch_add(&subsystem->changes, 1) == 0) {
        subsystem->first_change = *report;
    }
    sem_post(&subsystem->changed);
}

static void await_change(struct subsystem *subsystem)
{
    const struct timespec deadline = {.tv_sec = time(NULL) + PATIENCE_SECONDS};
    require(sem_timedwait(&subsystem->changed, &deadline) == 0, "hear from the watchdog");
}

static struct subsystem *open_subsystem(const char *name)
{
    struct subsystem *const subsystem = calloc(1, sizeof *subsystem);
    require(subsystem != NULL, "allocate a table");
    sem_init(&subsystem->changed, 0, 0);
    subsystem->arena =
        wfe_arena_create(&(wfe_config_t){.name = name, .limit_bytes = wfe_limit_for(&WORKLOAD)});
    require(subsystem->arena != NULL, "make an arena");
    const wfe_watchdog_config_t watch = {.interval_ms = POLL_MS,
                                         .stall_ms = STALL_MS,
                                         .workload = &WORKLOAD,
                                         .on_change = on_change,
                                         .context = subsystem};
    require(wfe_watchdog_start(subsystem->arena, &watch) == 0, "start a watchdog");
    return subsystem;
}

static void close_subsystem(struct subsystem *subsystem)
{
    wfe_arena_destroy(subsystem->arena);
    sem_destroy(&subsystem->changed);
    free(subsystem);
}

static void *write_entries(void *argument)
{
    struct subsystem *const subsystem = argument;
    for (; subsystem->updates < subsystem->updates_due; subsystem->updates++) {
        struct entry *const entry = wfe_arena_malloc(subsystem->arena, sizeof *entry);
        require(entry != NULL, "allocate an entry");
        entry->version = subsystem->updates;
        wfe_retire(atomic_exchange(&subsystem->entries[subsystem->updates % ENTRIES], entry));
    }
    return NULL;
}

/* Ordinary reader code. wfe_stall_begin() freezes it just after the protect. */
static void look_up(void *context)
{
    struct lookup *const lookup = context;
    pthread_setname_np(pthread_self(), READER_NAME);
    lookup->thread_id = gettid();
    wfe_thread_t *const self = wfe_attach(lookup->subsystem->arena);
    const struct entry *const entry = wfe_protect(self, &lookup->subsystem->entries[0], 0, NULL);
    lookup->intact = entry->version == 0;
    wfe_clear(self);
}

static void print_heading(void)
{
    printf("  %-28s %17s %17s\n", "", "routes, MiB", "cache, MiB");
    printf("  %-28s %9s %7s %9s %7s\n", "", "retired", "held", "retired", "held");
}

static void print_row(struct subsystem *const both[2], const char *label)
{
    printf("  %-28s", label);
    for (size_t i = 0; i < 2; i++) {
        wfe_report_t report;
        require(wfe_watchdog_poll(both[i]->arena, &report) == 0, "poll");
        both[i]->stats = report.stats;
        printf(" %9.1f %7.1f", mib(report.stats.retired_bytes), mib(report.stats.held_bytes));
    }
    putchar('\n');
}

/* Each subsystem's writer runs until it has made `total` updates. */
static void update_both(struct subsystem *const both[2], size_t total)
{
    pthread_t writers[2];
    for (size_t i = 0; i < 2; i++) {
        both[i]->updates_due = total;
        require(pthread_create(&writers[i], NULL, write_entries, both[i]) == 0, "start a thread");
    }
    for (size_t i = 0; i < 2; i++) {
        pthread_join(writers[i], NULL);
    }
}

static void update_while_stalled(struct subsystem *const both[2], size_t updates)
{
    char label[64];
    snprintf(label, sizeof label, "  %zu updates later", updates);
    update_both(both, ENTRIES + updates);
    print_row(both, label);
}

static void show_stall(struct subsystem *const both[2], const struct lookup *lookup, size_t updates)
{
    struct subsystem *const routes = both[0];
    struct subsystem *const cache = both[1];
    update_while_stalled(both, ENTRIES / 2);
    update_while_stalled(both, 2 * ENTRIES);
    const wfe_stats_t early = routes->stats;
    update_while_stalled(both, updates / 2);
    update_while_stalled(both, updates);

    await_change(routes);
    wfe_report_t report;
    char text[WFE_REPORT_BYTES];
    require(wfe_watchdog_poll(routes->arena, &report) == 0, "poll");
    wfe_report_text(&report, text, sizeof text);
    printf("\n%s\n", text);

    const wfe_reader_t *const culprit = &routes->first_change.readers[0];
    claim(routes->first_change.alarms == WFE_ALARM_STALL &&
              culprit->thread_id == lookup->thread_id &&
              strcmp(culprit->thread_name, READER_NAME) == 0,
          "the watchdog raised the alarm and named the reader");
    claim(routes->stats.retired_bytes <= early.retired_bytes &&
              wfe_expect_retired(routes->arena, wfe_retired_bound(&WORKLOAD)),
          "retired memory in \"routes\" levelled off, within its bound of %.1f MiB",
          mib(wfe_retired_bound(&WORKLOAD)));
    claim(routes->stats.peak_held_bytes < report.limit_bytes && routes->stats.failed_allocs == 0,
          "it stayed under its limit of %.1f MiB, and no allocation failed",
          mib(report.limit_bytes));
    claim(atomic_load(&cache->changes) == 0 && cache->stats.retired_bytes == 0 &&
              cache->stats.failed_allocs == 0,
          "\"cache\" was unaffected: no alarm, and nothing pinned");
}

static void show_recovery(struct subsystem *const both[2], const struct lookup *lookup)
{
    struct subsystem *const routes = both[0];
    const wfe_stats_t stalled = routes->stats;
    await_change(routes);
    print_heading();
    print_row(both, "the reader resumes");
    wfe_arena_trim(routes->arena);
    print_row(both, "wfe_arena_trim(routes)");
    putchar('\n');
    claim(lookup->intact, "the reader found its entry intact");
    claim(routes->stats.retired_bytes == 0 && atomic_load(&routes->changes) == 2,
          "the alarm ended, and retired memory fell from %.1f to %.1f MiB",
          mib(stalled.retired_bytes), mib(routes->stats.retired_bytes));
    claim(routes->stats.held_bytes < stalled.held_bytes, "held memory fell from %.1f to %.1f MiB",
          mib(stalled.held_bytes), mib(routes->stats.held_bytes));
}

void demo_subsystems(size_t updates)
{
    struct subsystem *const both[2] = {open_subsystem("routes"), open_subsystem("cache")};
    struct lookup lookup = {.subsystem = both[0]};
    printf("2. Two subsystems, each with %d entries in its own arena; a reader stalls in one\n\n",
           ENTRIES);
    wfe_peak_start(both[0]->arena);
    update_both(both, ENTRIES);
    wfe_stall_t *const stall = wfe_stall_begin(both[0]->arena, 1, look_up, &lookup);
    require(stall != NULL, "stall a reader");
    print_heading();
    print_row(both, "a reader stalls in routes");
    show_stall(both, &lookup, updates);
    putchar('\n');

    wfe_stall_end(stall);
    show_recovery(both, &lookup);
    close_subsystem(both[0]);
    close_subsystem(both[1]);
}
