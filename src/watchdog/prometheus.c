/*
 * Reports in Prometheus's text format. It wants all samples of a metric together, so one call takes
 * the reports of all arenas. Readers are summed up and not listed: a label for each thread would
 * make series come and go.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "platform/error.h"
#include "watchdog/fields.h"
#include "watchdog/writer.h"

enum {
    MS_PER_SECOND = 1000
};

struct exposition {
    struct writer out;
    const wfe_report_t *reports;
    const size_t *namesakes; /* for each report, how many later ones have the same label */
    size_t count;
};

/* A gauge that is not one of the statistics. */
struct gauge {
    const char *name;
    uint64_t (*value)(const wfe_report_t *report);
    bool is_ms; /* the value is in milliseconds, and is written in seconds */
    const char *meaning;
};

static uint64_t limit_bytes(const wfe_report_t *report)
{
    return report->limit_bytes;
}

static uint64_t retired_bound(const wfe_report_t *report)
{
    return report->retired_bound;
}

static uint64_t longest_loop(const wfe_report_t *report)
{
    return report->longest_loop;
}

static uint64_t loop_bound(const wfe_report_t *report)
{
    return report->loop_bound;
}

static uint64_t refusing(const wfe_report_t *report)
{
    return report->refusing != 0;
}

static uint64_t readers(const wfe_report_t *report)
{
    return (uint64_t)reader_count(report) + report->readers_omitted;
}

static uint64_t longest_stood(const wfe_report_t *report)
{
    uint64_t most = 0;
    for (unsigned i = 0; i < reader_count(report); i++) {
        most = report->readers[i].stood_ms > most ? report->readers[i].stood_ms : most;
    }
    return most;
}

static uint64_t most_pinned(const wfe_report_t *report)
{
    uint64_t most = 0;
    for (unsigned i = 0; i < reader_count(report); i++) {
        most = report->readers[i].pinned_bytes > most ? report->readers[i].pinned_bytes : most;
    }
    return most;
}

static const struct gauge GAUGES[] = {
    {"limit_bytes", limit_bytes, false, "The arena's limit, or 0 for none."},
    {"retired_bound_bytes", retired_bound, false,
     "The bound on retired bytes for the watchdog's workload, or 0 for none."},
    {"longest_loop", longest_loop, false, "The most rounds that any slow read has taken."},
    {"loop_bound", loop_bound, false, "The most rounds that a slow read may take."},
    {"refusing", refusing, false, "1 while the watchdog refuses allocations."},
    {"readers", readers, false, "Readers that pin bytes, or have stood since an earlier poll."},
    {"reader_stood_seconds", longest_stood, true,
     "The longest that a reader in the report has stood still."},
    {"reader_pinned_bytes", most_pinned, false, "The most bytes that a reader in the report pins."},
};

static void write_heading(struct writer *out, const char *name, const char *suffix,
                          const char *type, const char *meaning)
{
    wfe_write(out, "# HELP wfe_%s%s %s\n", name, suffix, meaning);
    wfe_write(out, "# TYPE wfe_%s%s %s\n", name, suffix, type);
}

/* Leaves the labels open. */
static void begin_sample(struct exposition *text, const char *name, const char *suffix, size_t i)
{
    wfe_write(&text->out, "wfe_%s%s{arena=", name, suffix);
    wfe_write_quoted(&text->out, text->reports[i].arena, WFE_MAX_NAME, QUOTE_LABEL);
    if (text->namesakes[i] != 0) {
        wfe_write(&text->out, ",namesake=\"%zu\"", text->namesakes[i]);
    }
}

static void write_statistic(struct exposition *text, const struct statistic *field)
{
    const char *const suffix = field->only_rises ? "_total" : "";
    write_heading(&text->out, field->name, suffix, field->only_rises ? "counter" : "gauge",
                  field->meaning);
    for (size_t i = 0; i < text->count; i++) {
        begin_sample(text, field->name, suffix, i);
        wfe_write(&text->out, "} %" PRIu64 "\n", statistic_value(field, &text->reports[i].stats));
    }
}

/* Seconds are written from integers, because the locale may give %f a decimal comma. */
static void write_gauge(struct exposition *text, const struct gauge *gauge)
{
    write_heading(&text->out, gauge->name, "", "gauge", gauge->meaning);
    for (size_t i = 0; i < text->count; i++) {
        const uint64_t value = gauge->value(&text->reports[i]);
        begin_sample(text, gauge->name, "", i);
        if (gauge->is_ms) {
            wfe_write(&text->out, "} %" PRIu64 ".%03" PRIu64 "\n", value / MS_PER_SECOND,
                      value % MS_PER_SECOND);
        } else {
            wfe_write(&text->out, "} %" PRIu64 "\n", value);
        }
    }
}

static void write_alarm_states(struct exposition *text)
{
    write_heading(&text->out, "alarm", "", "gauge", "1 while this alarm of the watchdog stands.");
    for (size_t i = 0; i < text->count; i++) {
        for (unsigned bit = 0; bit < ALARM_COUNT; bit++) {
            begin_sample(text, "alarm", "", i);
            wfe_write(&text->out, ",alarm=\"%s\"} %u\n", wfe_alarm_names[bit],
                      text->reports[i].alarms >> bit & 1);
        }
    }
}

/* Prometheus drops a series that it is given twice. wfe_arena_list() puts the newest arena first,
 * so counting from the end keeps an arena's number when another is created. */
static void number_namesakes(const wfe_report_t *reports, size_t count, size_t *namesakes)
{
    for (size_t i = count; i-- > 0;) {
        size_t older = i + 1;
        while (older < count &&
               !wfe_labels_match(reports[i].arena, reports[older].arena, WFE_MAX_NAME)) {
            older++;
        }
        namesakes[i] = older < count ? namesakes[older] + 1 : 0;
    }
}

size_t wfe_report_prometheus(const wfe_report_t *reports, size_t count, char *buffer, size_t size)
{
    struct exposition text = {wfe_writer(buffer, size), reports, NULL, count};
    if (reports == NULL && count > 0) {
        wfe_fail(EINVAL, "reports is NULL");
        return 0;
    }
    size_t *const namesakes = calloc(count > 0 ? count : 1, sizeof *namesakes);
    if (namesakes == NULL) {
        wfe_fail(ENOMEM, "malloc has no memory to number the arenas");
        return 0;
    }
    number_namesakes(reports, count, namesakes);
    text.namesakes = namesakes;
    for (const struct statistic *field = wfe_statistics; field->name != NULL; field++) {
        write_statistic(&text, field);
    }
    for (size_t i = 0; i < sizeof GAUGES / sizeof *GAUGES; i++) {
        write_gauge(&text, &GAUGES[i]);
    }
    write_alarm_states(&text);
    free(namesakes);
    return text.out.length;
}
