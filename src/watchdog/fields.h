/* What the formats of a report share: the names of its alarms and of its statistics. */
#ifndef WFE_WATCHDOG_FIELDS_H
#define WFE_WATCHDOG_FIELDS_H

#include <stdbool.h>
#include <string.h>

#include <wfe/watchdog.h>

enum {
    ALARM_COUNT = 6
};

/* By bit. */
extern const char *const wfe_alarm_names[ALARM_COUNT];

/* A field of wfe_stats_t. */
struct statistic {
    const char *name;
    size_t offset;
    bool only_rises;
    const char *meaning;
};

/* Every field, and then an entry without a name. */
extern const struct statistic wfe_statistics[];

static inline uint64_t statistic_value(const struct statistic *statistic, const wfe_stats_t *stats)
{
    uint64_t value;
    memcpy(&value, (const char *)stats + statistic->offset, sizeof value);
    return value;
}

/* The report is the caller's, so its fields may hold anything. */
static inline unsigned reader_count(const wfe_report_t *report)
{
    return report->reader_count < WFE_REPORT_READERS ? report->reader_count : WFE_REPORT_READERS;
}

#endif
