/* A report in each format: every field, any bytes in names, and any size of buffer. */
#include <limits.h>

#include "fixture.h"

typedef size_t format_fn(const wfe_report_t *report, char *buffer, size_t size);

static size_t prometheus(const wfe_report_t *report, char *buffer, size_t size)
{
    return wfe_report_prometheus(report, 1, buffer, size);
}

static format_fn *const FORMATS[] = {wfe_report_text, wfe_report_json, prometheus};

static const wfe_report_t SAMPLE = {
    .arena = "routes",
    .alarms = WFE_ALARM_RETIRED | WFE_ALARM_STALL,
    .refusing = 1,
    .stats = {.live_blocks = 1,
              .live_bytes = 2,
              .retired_blocks = 3,
              .retired_bytes = 4,
              .held_bytes = 5,
              .peak_held_bytes = 6,
              .era = 7,
              .slow_paths = 8,
              .helps = 9,
              .failed_allocs = 10,
              .threads = 11,
              .hold_blocks = 25,
              .hold_bytes = 26,
              .revocations = 27,
              .lapses = 28},
    .limit_bytes = 12,
    .retired_bound = 13,
    .longest_loop = 14,
    .loop_bound = 15,
    .reader_count = 2,
    .readers_omitted = 16,
    .readers = {{17, "first", WFE_IN_SPARE_SLOT, 18, 19, 20, 21, {0}},
                {22, "", WFE_IN_HELP, 0, 23, 0, 24, {0}}},
};

static const char *formatted(format_fn *format, const wfe_report_t *report)
{
    static char buffer[WFE_REPORT_BYTES];
    const size_t length = format(report, buffer, sizeof buffer);
    assert_int_equal(length, strlen(buffer));
    return buffer;
}

static void text_has_every_field(void **state)
{
    (void)state;
    assert_string_equal(
        formatted(wfe_report_text, &SAMPLE),
        "arena \"routes\": ALARM: retired, stall; refusing allocations\n"
        "  held     5 bytes, peak 6, limit 12\n"
        "  live     2 bytes in 1 blocks\n"
        "  retired  4 bytes in 3 blocks, bound 13\n"
        "  holds keep 26 bytes in 25 of those blocks\n"
        "  leases were revoked 27 times\n"
        "  walks lapsed 28 times\n"
        "  era 7, threads 11, failed allocations 10\n"
        "  slow paths 8, helps 9, longest loop 14, bound 15\n"
        "  thread 17 \"first\" has held era 19 in spare slot 18 for 20 ms and pins 21 bytes\n"
        "  thread 22 \"\" has held era 23 in help and pins 24 bytes\n"
        "  and 16 more\n");
}

static void json_has_every_field(void **state)
{
    (void)state;
    assert_string_equal(
        formatted(wfe_report_json, &SAMPLE),
        "{\"arena\":\"routes\",\"alarms\":[\"retired\",\"stall\"],\"refusing\":true,"
        "\"stats\":{\"live_blocks\":1,\"live_bytes\":2,\"retired_blocks\":3,\"retired_bytes\":4,"
        "\"held_bytes\":5,\"peak_held_bytes\":6,\"era\":7,\"slow_paths\":8,\"helps\":9,"
        "\"failed_allocs\":10,\"threads\":11,\"hold_blocks\":25,\"hold_bytes\":26,"
        "\"revocations\":27,\"lapses\":28},\"limit_bytes\":12,\"retired_bound\":13,"
        "\"longest_loop\":14,\"loop_bound\":15,\"readers\":["
        "{\"thread_id\":17,\"thread_name\":\"first\",\"place\":\"spare slot\",\"slot\":18,"
        "\"era\":19,\"stood_ms\":20,\"pinned_bytes\":21},"
        "{\"thread_id\":22,\"thread_name\":\"\",\"place\":\"help\",\"slot\":0,"
        "\"era\":23,\"stood_ms\":0,\"pinned_bytes\":24}],\"readers_omitted\":16}");
}

/* The samples alone. */
static char *without_comments(const char *text)
{
    char *const samples = calloc(1, strlen(text) + 1);
    assert_non_null(samples);
    for (const char *end; (end = strchr(text, '\n')) != NULL; text = end + 1) {
        strncat(samples, text, *text != '#' ? (size_t)(end + 1 - text) : 0);
    }
    return samples;
}

static void prometheus_has_every_field(void **state)
{
    (void)state;
    char *const samples = without_comments(formatted(prometheus, &SAMPLE));
    assert_string_equal(samples, "wfe_live_blocks{arena=\"routes\"} 1\n"
                                 "wfe_live_bytes{arena=\"routes\"} 2\n"
                                 "wfe_retired_blocks{arena=\"routes\"} 3\n"
                                 "wfe_retired_bytes{arena=\"routes\"} 4\n"
                                 "wfe_held_bytes{arena=\"routes\"} 5\n"
                                 "wfe_peak_held_bytes{arena=\"routes\"} 6\n"
                                 "wfe_era_total{arena=\"routes\"} 7\n"
                                 "wfe_slow_paths_total{arena=\"routes\"} 8\n"
                                 "wfe_helps_total{arena=\"routes\"} 9\n"
                                 "wfe_failed_allocs_total{arena=\"routes\"} 10\n"
                                 "wfe_threads{arena=\"routes\"} 11\n"
                                 "wfe_hold_blocks{arena=\"routes\"} 25\n"
                                 "wfe_hold_bytes{arena=\"routes\"} 26\n"
                                 "wfe_revocations_total{arena=\"routes\"} 27\n"
                                 "wfe_lapses_total{arena=\"routes\"} 28\n"
                                 "wfe_limit_bytes{arena=\"routes\"} 12\n"
                                 "wfe_retired_bound_bytes{arena=\"routes\"} 13\n"
                                 "wfe_longest_loop{arena=\"routes\"} 14\n"
                                 "wfe_loop_bound{arena=\"routes\"} 15\n"
                                 "wfe_refusing{arena=\"routes\"} 1\n"
                                 "wfe_readers{arena=\"routes\"} 18\n"
                                 "wfe_reader_stood_seconds{arena=\"routes\"} 0.020\n"
                                 "wfe_reader_pinned_bytes{arena=\"routes\"} 24\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"held\"} 0\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"retired\"} 1\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"bound\"} 0\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"stall\"} 1\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"threads\"} 0\n"
                                 "wfe_alarm{arena=\"routes\",alarm=\"loop\"} 0\n");
    free(samples);
}

/* Fails for a new field of wfe_stats_t that the formats do not know. */
static void every_statistic_is_in_every_format(void **state)
{
    (void)state;
    for (size_t at = 0; at < offsetof(wfe_stats_t, reserved); at += sizeof(uint64_t)) {
        wfe_report_t report = SAMPLE;
        memcpy((char *)&report.stats + at, &(uint64_t){987654321}, sizeof(uint64_t));
        for (size_t i = 0; i < sizeof FORMATS / sizeof *FORMATS; i++) {
            assert_contains(formatted(FORMATS[i], &report), "987654321");
        }
    }
}

static char *without_digits(const char *text)
{
    char *const rest = calloc(1, strlen(text) + 1);
    assert_non_null(rest);
    for (char *end = rest; *text != '\0'; text++) {
        if (*text < '0' || *text > '9') {
            *end++ = *text;
        }
    }
    return rest;
}

static void expect_same_keys(format_fn *format, const wfe_report_t *one, const wfe_report_t *other)
{
    char *const first = without_digits(formatted(format, one));
    char *const second = without_digits(formatted(format, other));
    assert_string_equal(first, second);
    free(first);
    free(second);
}

static void keys_do_not_come_and_go(void **state)
{
    (void)state;
    const wfe_report_t zeros = {.arena = "routes"};
    wfe_report_t busy = SAMPLE;
    expect_same_keys(prometheus, &zeros, &busy);
    busy.alarms = busy.refusing = busy.reader_count = 0; /* their values are not numbers */
    expect_same_keys(wfe_report_json, &zeros, &busy);
}

#define LOST "\xef\xbf\xbd"

static void labels_stay_text_and_tell_namesakes_apart(void **state)
{
    (void)state;
    static const wfe_report_t reports[] = {
        {.arena = "twin"},  {.arena = "a\"} 1\n#\\%s"}, {.arena = "twin"},   {.arena = "twins"},
        {.arena = "é\x80"}, {.arena = "é\r"},           {.arena = "é" LOST}, {.arena = ""},
        {.arena = "twin"}};
    static char text[8 * WFE_REPORT_BYTES];
    const size_t length =
        wfe_report_prometheus(reports, sizeof reports / sizeof *reports, text, sizeof text);
    assert_int_equal(length, strlen(text));
    assert_contains(text, "# TYPE wfe_threads gauge\n"
                          "wfe_threads{arena=\"twin\",namesake=\"2\"} 0\n"
                          "wfe_threads{arena=\"a\\\"} 1\\n#\\\\%s\"} 0\n"
                          "wfe_threads{arena=\"twin\",namesake=\"1\"} 0\n"
                          "wfe_threads{arena=\"twins\"} 0\n"
                          "wfe_threads{arena=\"é" LOST "\",namesake=\"2\"} 0\n"
                          "wfe_threads{arena=\"é" LOST "\",namesake=\"1\"} 0\n"
                          "wfe_threads{arena=\"é" LOST "\"} 0\n"
                          "wfe_threads{arena=\"\"} 0\n"
                          "wfe_threads{arena=\"twin\"} 0\n"
                          "# HELP ");
}

static void no_arenas_give_no_samples(void **state)
{
    (void)state;
    char text[WFE_REPORT_BYTES];
    assert_in_range(wfe_report_prometheus(NULL, 0, text, sizeof text), 1, sizeof text - 1);
    assert_null(strchr(text, '{'));
}

static void expect_quoted(format_fn *format, const wfe_report_t *report, const char *before,
                          const char *name)
{
    char expected[128];
    snprintf(expected, sizeof expected, "%s\"%s\"", before, name);
    assert_contains(formatted(format, report), expected);
}

static void names_stay_text(void **state)
{
    (void)state;
    static const struct {
        const char *name, *text, *json; /* json: NULL if it is the same as the text */
    } cases[] = {
        {"a\"b\\", "a\\\"b\\\\", NULL},
        {"%s%n", "%s%n", NULL},
        {"\n\t\x1b[2J\x7f", "\\u000a\\u0009\\u001b[2J\\u007f", NULL},
        {"\xc2\x9b\xe2\x80\xa8", "\\u009b\\u2028", NULL},
        {"\xe2\x80\xac\xe2\x81\xa9", "\\u202c\\u2069", NULL},
        {"é€😀", "é€😀", NULL},
        {"\xf4\x8f\xbf\xbf", "\xf4\x8f\xbf\xbf", NULL},               /* the last character */
        {"\x80\xff", "\\x80\\xff", "\\ufffd\\ufffd"},                 /* no lead bytes */
        {"\xc0\xa2", "\\xc0\\xa2", "\\ufffd\\ufffd"},                 /* an overlong quote */
        {"\xe2\x82", "\\xe2\\x82", "\\ufffd\\ufffd"},                 /* cut short */
        {"\xe2\"x", "\\xe2\\\"x", "\\ufffd\\\"x"},                    /* cut by a quote */
        {"\xed\xa0\x80", "\\xed\\xa0\\x80", "\\ufffd\\ufffd\\ufffd"}, /* a surrogate */
        {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80", "\\ufffd\\ufffd\\ufffd\\ufffd"}, /* too high */
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *const json = cases[i].json != NULL ? cases[i].json : cases[i].text;
        wfe_report_t report = SAMPLE;
        snprintf(report.arena, sizeof report.arena, "%s", cases[i].name);
        snprintf(report.readers[0].thread_name, WFE_MAX_THREAD_NAME + 1, "%s", cases[i].name);
        expect_quoted(wfe_report_text, &report, "arena ", cases[i].text);
        expect_quoted(wfe_report_text, &report, "thread 17 ", cases[i].text);
        expect_quoted(wfe_report_json, &report, "\"arena\":", json);
        expect_quoted(wfe_report_json, &report, "\"thread_name\":", json);
    }
}

static void every_buffer_size_truncates_as_snprintf_does(void **state)
{
    (void)state;
    for (size_t i = 0; i < sizeof FORMATS / sizeof *FORMATS; i++) {
        const char *const whole = formatted(FORMATS[i], &SAMPLE);
        const size_t length = strlen(whole);
        assert_int_equal(FORMATS[i](&SAMPLE, NULL, 0), length);
        for (size_t size = 0; size <= length + 2;
             size += size < 1024 || size + 64 > length ? 1 : 61) {
            char expected[WFE_REPORT_BYTES];
            char buffer[WFE_REPORT_BYTES];
            memset(expected, '#', sizeof expected);
            memset(buffer, '#', sizeof buffer);
            snprintf(expected, size, "%s", whole);
            assert_int_equal(FORMATS[i](&SAMPLE, buffer, size), length);
            assert_memory_equal(buffer, expected, sizeof buffer);
        }
    }
}

/* Every number is at its longest, the count is out of range, and no name has an end. */
static void the_longest_report_fits(void **state)
{
    (void)state;
    wfe_report_t report;
    memset(&report, 0xFF, sizeof report);
    memset(report.arena, 1, sizeof report.arena);
    for (size_t i = 1; i < WFE_REPORT_READERS; i++) {
        report.readers[i].thread_id = INT_MIN;
        report.readers[i].place = WFE_IN_DESTRUCTOR_SLOT;
        memset(report.readers[i].thread_name, 1, sizeof report.readers[i].thread_name);
    }
    assert_contains(formatted(wfe_report_text, &report),
                    "ALARM: held, retired, bound, stall, threads, loop;");
    assert_contains(formatted(wfe_report_json, &report), "\"place\":\"unknown\"");
}

static void a_null_report_is_refused(void **state)
{
    (void)state;
    for (size_t i = 0; i < sizeof FORMATS / sizeof *FORMATS; i++) {
        errno = 0;
        assert_string_equal(formatted(FORMATS[i], NULL), "");
        assert_error(EINVAL, FORMATS[i] == prometheus ? "reports is NULL" : "report is NULL");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_has_every_field),
        cmocka_unit_test(json_has_every_field),
        cmocka_unit_test(prometheus_has_every_field),
        cmocka_unit_test(every_statistic_is_in_every_format),
        cmocka_unit_test(keys_do_not_come_and_go),
        cmocka_unit_test(labels_stay_text_and_tell_namesakes_apart),
        cmocka_unit_test(no_arenas_give_no_samples),
        cmocka_unit_test(names_stay_text),
        cmocka_unit_test(every_buffer_size_truncates_as_snprintf_does),
        cmocka_unit_test(the_longest_report_fits),
        cmocka_unit_test(a_null_report_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
