#include "watchdog/format.h"

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>

#include "platform/error.h"
#include "watchdog/fields.h"
#include "watchdog/writer.h"

struct place_name {
    const char *name;
    bool is_slot;
};

/* The report is the caller's, so `place` may hold anything. */
static struct place_name place_name(wfe_place_t place)
{
    switch (place) {
    case WFE_IN_SLOT:
        return (struct place_name){"slot", true};
    case WFE_IN_SPARE_SLOT:
        return (struct place_name){"spare slot", true};
    case WFE_IN_DESTRUCTOR_SLOT:
        return (struct place_name){"destructor slot", true};
    case WFE_IN_PROTECT:
        return (struct place_name){"protect", false};
    case WFE_IN_HELP:
        return (struct place_name){"help", false};
    case WFE_IN_SECTION:
        return (struct place_name){"section", false};
    case WFE_IN_UNBOUNDED_SECTION:
        return (struct place_name){"unbounded section", false};
    }
    return (struct place_name){"unknown", false};
}

static void write_alarms(struct writer *out, unsigned alarms, const char *quote, const char *comma)
{
    const char *separator = "";
    for (unsigned i = 0; i < ALARM_COUNT; i++) {
        if ((alarms >> i & 1) != 0) {
            wfe_write(out, "%s%s%s%s", separator, quote, wfe_alarm_names[i], quote);
            separator = comma;
        }
    }
}

/* Ends a line, with the ceiling for its figure if there is one. */
static void text_ceiling(struct writer *out, const char *name, uint64_t value)
{
    if (value != 0) {
        wfe_write(out, ", %s %" PRIu64, name, value);
    }
    wfe_write(out, "\n");
}

static void text_reader(struct writer *out, const wfe_reader_t *reader)
{
    const struct place_name place = place_name(reader->place);
    wfe_write(out, "  thread %d ", reader->thread_id);
    wfe_write_quoted(out, reader->thread_name, WFE_MAX_THREAD_NAME, QUOTE_TEXT);
    wfe_write(out, " has held era %" PRIu64 " in %s", reader->era, place.name);
    if (place.is_slot) {
        wfe_write(out, " %u", reader->slot);
    }
    if (reader->stood_ms != 0) {
        wfe_write(out, " for %" PRIu64 " ms", reader->stood_ms);
    }
    wfe_write(out, " and pins %" PRIu64 " bytes\n", reader->pinned_bytes);
}

static void text_report(struct writer *out, const wfe_report_t *report)
{
    const wfe_stats_t *const stats = &report->stats;
    wfe_write(out, "arena ");
    wfe_write_quoted(out, report->arena, WFE_MAX_NAME, QUOTE_TEXT);
    wfe_write(out, report->alarms != 0 ? ": ALARM: " : ": no alarm");
    write_alarms(out, report->alarms, "", ", ");
    wfe_write(out, "%s\n", report->refusing != 0 ? "; refusing allocations" : "");
    wfe_write(out, "  held     %" PRIu64 " bytes, peak %" PRIu64, stats->held_bytes,
              stats->peak_held_bytes);
    text_ceiling(out, "limit", report->limit_bytes);
    wfe_write(out, "  live     %" PRIu64 " bytes in %" PRIu64 " blocks\n", stats->live_bytes,
              stats->live_blocks);
    wfe_write(out, "  retired  %" PRIu64 " bytes in %" PRIu64 " blocks", stats->retired_bytes,
              stats->retired_blocks);
    text_ceiling(out, "bound", report->retired_bound);
    if (stats->hold_blocks != 0) {
        wfe_write(out, "  holds keep %" PRIu64 " bytes in %" PRIu64 " of those blocks\n",
                  stats->hold_bytes, stats->hold_blocks);
    }
    if (stats->revocations != 0) {
        wfe_write(out, "  leases were revoked %" PRIu64 " times\n", stats->revocations);
    }
    if (stats->lapses != 0) {
        wfe_write(out, "  walks lapsed %" PRIu64 " times\n", stats->lapses);
    }
    wfe_write(out, "  era %" PRIu64 ", threads %" PRIu64 ", failed allocations %" PRIu64 "\n",
              stats->era, stats->threads, stats->failed_allocs);
    wfe_write(out, "  slow paths %" PRIu64 ", helps %" PRIu64 ", longest loop %" PRIu64,
              stats->slow_paths, stats->helps, report->longest_loop);
    text_ceiling(out, "bound", report->loop_bound);
    for (unsigned i = 0; i < reader_count(report); i++) {
        text_reader(out, &report->readers[i]);
    }
    if (report->readers_omitted != 0) {
        wfe_write(out, "  and %u more\n", report->readers_omitted);
    }
}

/* For any member of an object but the first. */
static void json_number(struct writer *out, const char *key, uint64_t value)
{
    wfe_write(out, ",\"%s\":%" PRIu64, key, value);
}

static void json_stats(struct writer *out, const wfe_stats_t *stats)
{
    for (const struct statistic *field = wfe_statistics; field->name != NULL; field++) {
        wfe_write(out, "%s\"%s\":%" PRIu64, field == wfe_statistics ? "{" : ",", field->name,
                  statistic_value(field, stats));
    }
    wfe_write(out, "}");
}

static void json_reader(struct writer *out, const wfe_reader_t *reader)
{
    wfe_write(out, "{\"thread_id\":%d,\"thread_name\":", reader->thread_id);
    wfe_write_quoted(out, reader->thread_name, WFE_MAX_THREAD_NAME, QUOTE_JSON);
    wfe_write(out, ",\"place\":\"%s\"", place_name(reader->place).name);
    json_number(out, "slot", reader->slot);
    json_number(out, "era", reader->era);
    json_number(out, "stood_ms", reader->stood_ms);
    json_number(out, "pinned_bytes", reader->pinned_bytes);
    wfe_write(out, "}");
}

static void json_report(struct writer *out, const wfe_report_t *report)
{
    wfe_write(out, "{\"arena\":");
    wfe_write_quoted(out, report->arena, WFE_MAX_NAME, QUOTE_JSON);
    wfe_write(out, ",\"alarms\":[");
    write_alarms(out, report->alarms, "\"", ",");
    wfe_write(out, "],\"refusing\":%s,\"stats\":", report->refusing != 0 ? "true" : "false");
    json_stats(out, &report->stats);
    json_number(out, "limit_bytes", report->limit_bytes);
    json_number(out, "retired_bound", report->retired_bound);
    json_number(out, "longest_loop", report->longest_loop);
    json_number(out, "loop_bound", report->loop_bound);
    wfe_write(out, ",\"readers\":[");
    for (unsigned i = 0; i < reader_count(report); i++) {
        wfe_write(out, "%s", i > 0 ? "," : "");
        json_reader(out, &report->readers[i]);
    }
    wfe_write(out, "]");
    json_number(out, "readers_omitted", report->readers_omitted);
    wfe_write(out, "}");
}

static size_t render(void (*form)(struct writer *, const wfe_report_t *),
                     const wfe_report_t *report, char *buffer, size_t size)
{
    struct writer out = wfe_writer(buffer, size);
    if (report == NULL) {
        wfe_fail(EINVAL, "report is NULL");
    } else {
        form(&out, report);
    }
    return out.length;
}

size_t wfe_report_text(const wfe_report_t *report, char *buffer, size_t size)
{
    return render(text_report, report, buffer, size);
}

size_t wfe_report_json(const wfe_report_t *report, char *buffer, size_t size)
{
    return render(json_report, report, buffer, size);
}

void wfe_report_print(const char *heading, const wfe_report_t *report)
{
    char text[WFE_REPORT_BYTES];
    wfe_report_text(report, text, sizeof text);
    (void)fprintf(stderr, "libwfe: %s\n%s", heading, text);
}
