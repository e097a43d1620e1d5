/* An arena for each subsystem, each with a watchdog. A reader stalls in one of them. */
#include <assert.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <wfe/watchdog.h>

enum {
    MIB = 1024 * 1024
};

static void log_change(const wfe_report_t *report, void *context)
{
    char text[WFE_REPORT_BYTES];
    wfe_report_text(report, text, sizeof text);
    fputs(text, context);
}

static wfe_arena_t *open_subsystem(const char *name)
{
    wfe_arena_t *const arena =
        wfe_arena_create(&(wfe_config_t){.name = name, .limit_bytes = 16 * MIB});
    const wfe_watchdog_config_t watch = {.interval_ms = 10,
                                         .stall_ms = 50,
                                         .retired_bytes = 8 * MIB,
                                         .refuse_on = WFE_ALARM_RETIRED,
                                         .on_change = log_change,
                                         .context = stdout};
    if (arena == NULL || wfe_watchdog_start(arena, &watch) != 0) {
        fprintf(stderr, "%s: %s\n", name, wfe_last_error());
        wfe_arena_destroy(arena);
        return NULL;
    }
    return arena;
}

static unsigned alarms_of(const wfe_arena_t *arena)
{
    wfe_report_t report;
    wfe_arena_report(arena, &report);
    return report.alarms;
}

static void wait_for_alarms(const wfe_arena_t *arena, unsigned alarms)
{
    while (alarms_of(arena) != alarms) {
        usleep(1000);
    }
}

static void print_metrics(void)
{
    wfe_report_t reports[16];
    const size_t arenas = wfe_arena_list(reports, 16);
    const size_t count = arenas < 16 ? arenas : 16;
    const size_t size = wfe_report_prometheus(reports, count, NULL, 0) + 1;
    char *const text = malloc(size);
    if (text != NULL && wfe_report_prometheus(reports, count, text, size) > 0) {
        fputs(text, stdout);
    }
    free(text);
}

int main(void)
{
    static void *_Atomic table;
    wfe_arena_t *const routes = open_subsystem("routes");
    wfe_arena_t *const cache = open_subsystem("cache");
    wfe_thread_t *const self = routes != NULL ? wfe_attach(routes) : NULL;
    if (self == NULL || cache == NULL) {
        return 1;
    }

    atomic_store(&table, wfe_alloc_block(self, MIB));
    wfe_enter(self);
    wfe_read(self, &table);
    wfe_retire(atomic_exchange(&table, NULL));
    wait_for_alarms(routes, WFE_ALARM_STALL); /* the watchdog names this thread */
    assert(alarms_of(cache) == 0);

    wfe_leave(self);
    wait_for_alarms(routes, 0);

    print_metrics();
    wfe_arena_destroy(routes); /* this ends its watchdog too */
    wfe_arena_destroy(cache);
    return 0;
}
