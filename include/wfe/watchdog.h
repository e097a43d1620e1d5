/**
 * @file
 * @brief The watchdog: it checks an arena, reclaims for idle threads, and names who pins what.
 *
 * Where these take an arena, NULL means the default arena. They take locks, so they are outside the
 * wait-free guarantee, but no wait-free operation ever waits for them.
 */
#ifndef WFE_WATCHDOG_H
#define WFE_WATCHDOG_H

#include <wfe/bound.h>

#ifdef __cplusplus
extern "C" {
#endif

/** @name Reports
 * These work on any arena, with or without a watchdog.
 * @{ */

/** The checks that can fail: bits of wfe_report::alarms. */
enum {
    WFE_ALARM_HELD = 1,     /**< The footprint is above wfe_watchdog_config::held_bytes. */
    WFE_ALARM_RETIRED = 2,  /**< Retired bytes are above wfe_watchdog_config::retired_bytes. */
    WFE_ALARM_BOUND = 4,    /**< They are above the bound for wfe_watchdog_config::workload. */
    WFE_ALARM_STALL = 8,    /**< A reader has stood still for wfe_watchdog_config::stall_ms. */
    WFE_ALARM_THREADS = 16, /**< More than wfe_watchdog_config::threads are attached. */
    WFE_ALARM_LOOP = 32     /**< A slow path broke its proven bound: a fault in the library. */
};

/** The sizes of a report. */
enum {
    WFE_MAX_THREAD_NAME = 15, /**< Bytes in a thread's name. */
    WFE_REPORT_READERS = 8,   /**< Readers that one report names. */
    WFE_REPORT_BYTES = 8192   /**< A buffer of this size holds any report, as text or as JSON. */
};

/** Where a thread holds an era. */
typedef enum {
    WFE_IN_SLOT = 1,         /**< A numbered slot. */
    WFE_IN_SPARE_SLOT,       /**< A slot from wfe_slots_take(), as C++ guards use. */
    WFE_IN_DESTRUCTOR_SLOT,  /**< A numbered slot of a running destructor. */
    WFE_IN_PROTECT,          /**< In no slot yet: the thread is inside wfe_protect(). */
    WFE_IN_HELP,             /**< In no slot: the thread is helping another. */
    WFE_IN_SECTION,          /**< A section from wfe_enter(). */
    WFE_IN_UNBOUNDED_SECTION /**< A section in which wfe_enter_unbounded() was called. */
} wfe_place_t;

/** A thread that holds an era which the clock has left, and the oldest such era. */
typedef struct wfe_reader {
    int thread_id;                             /**< As from gettid(). */
    char thread_name[WFE_MAX_THREAD_NAME + 1]; /**< "" if the system does not tell. */
    wfe_place_t place;                         /**< Where it holds the era. */
    unsigned slot;                             /**< Which slot of that kind; otherwise 0. */
    uint64_t era;                              /**< The era. */
    uint64_t stood_ms; /**< Since a poll first saw the era there; 0 without a watchdog. */
    /** A lower bound on the retired bytes that the thread's eras pin. A block that several readers
     * pin may count for only one of them, and one that cleanup has not yet looked at counts for
     * none.
     */
    uint64_t pinned_bytes;
    uint64_t reserved[3]; /**< Zero. */
} wfe_reader_t;

/** The state of one arena. It is a plain copy, and may outlive the arena. */
typedef struct wfe_report {
    char arena[WFE_MAX_NAME + 1]; /**< The arena's name. */
    unsigned alarms;              /**< The checks that failed at the last poll. */
    unsigned refusing;            /**< 1 while the watchdog refuses allocations, or else 0. */
    wfe_stats_t stats;            /**< As from wfe_arena_stats(). */
    uint64_t limit_bytes;         /**< wfe_config::limit_bytes; 0 for none. */
    uint64_t retired_bound;       /**< For the watchdog's workload; 0 for none. */
    uint64_t longest_loop;        /**< The most rounds that any slow path has taken. */
    uint64_t loop_bound;          /**< The most that the paper's Lemma 1 allows. */
    unsigned reader_count;        /**< Entries in wfe_report::readers. */
    unsigned readers_omitted;     /**< Readers for which there was no room. */
    /** Readers that pin bytes or have stood since an earlier poll. Stalled ones come first, then
     * those that pin more, then those with older eras. */
    wfe_reader_t readers[WFE_REPORT_READERS];
    uint64_t reserved[8]; /**< Zero. */
} wfe_report_t;

/** Describes @p arena, and changes nothing in it.
 * @return 0, EINVAL if @p report is NULL, or ENOMEM if the default arena cannot be made. */
WFE_API int wfe_arena_report(const wfe_arena_t *arena, wfe_report_t *report);

/** Describes the process's arenas, newest first, in up to @p capacity @p reports. With NULL it only
 * counts them. @return How many arenas there are, which may exceed @p capacity. */
WFE_API size_t wfe_arena_list(wfe_report_t *reports, size_t capacity);

/** Writes @p report as lines of UTF-8 text, with control characters and stray bytes in names
 * escaped. Like snprintf(), it writes at most @p size bytes, the last of them a NUL.
 * @return The length of the whole text, or 0 with EINVAL if @p report is NULL. */
WFE_API size_t wfe_report_text(const wfe_report_t *report, char *buffer, size_t size);

/** As wfe_report_text(), but writes one JSON object, with no line break. Its keys are the names of
 * the fields, and all of them are always there. `alarms` is an array of the strings "held",
 * "retired", "bound", "stall", "threads" and "loop". A reader's `place` is a string, as in the
 * text. A byte of a name that is not UTF-8 becomes U+FFFD. */
WFE_API size_t wfe_report_json(const wfe_report_t *report, char *buffer, size_t size);

/** As wfe_report_text(), but writes @p count reports in Prometheus's text format. Give it all the
 * reports of one scrape together. Their text may exceed ::WFE_REPORT_BYTES; a @p size of 0 measures
 * it.
 *
 * Every metric is always there for each report, with the label `arena`. In that label, U+FFFD
 * replaces each byte that is not UTF-8, and each control character but the line feed. Where labels
 * are equal, all reports but the last also have the label `namesake`, which counts 1, 2 and so on
 * backwards. So with wfe_arena_list(), only destroying an older namesake changes an arena's labels.
 * @return The length of the whole text; or 0, with EINVAL if @p reports is NULL and @p count is not
 * 0, or with ENOMEM. */
WFE_API size_t wfe_report_prometheus(const wfe_report_t *reports, size_t count, char *buffer,
                                     size_t size);

/** @} @name Watching an arena
 * @{ */

/** What to check, and what to do then. Zero the whole struct first: zero turns a field off. */
typedef struct wfe_watchdog_config {
    /** Between the polls of a background thread. That is named "wfe-watchdog", and blocks all
     * signals but those of its own faults. Each poll starts an era, so a walk lapses if 16 polls
     * come between two of its steps. */
    unsigned interval_ms;
    /** For ::WFE_ALARM_STALL. A stall is timed from the first poll that sees it, so it takes two
     * polls to find. A thread in one section is stalled even if it goes on reading. A slot that is
     * used again and again, a lease, a hold and a protection by value are not stalls. */
    unsigned stall_ms;
    unsigned threads;               /**< For ::WFE_ALARM_THREADS. */
    size_t held_bytes;              /**< For ::WFE_ALARM_HELD. Not with ::WFE_RESERVE. */
    size_t retired_bytes;           /**< For ::WFE_ALARM_RETIRED. */
    const wfe_workload_t *workload; /**< For ::WFE_ALARM_BOUND. Read only at the start. */
    unsigned refuse_on;             /**< Alarms during which allocation fails with ENOMEM. */
    unsigned abort_on;              /**< Alarms that print the report and abort the process. */
    /** Called by a poll that finds the alarms changed since the last call, one call at a time. It
     * runs on the polling thread with no lock held, and before any abort. It must return, and may
     * call the library, but cannot stop any watchdog or destroy an arena that has one. The
     * background thread detaches from this arena after each poll, so keep no handle for it.
     * With NULL the report goes to stderr. */
    void (*on_change)(const wfe_report_t *report, void *context);
    void *context;        /**< Passed to wfe_watchdog_config::on_change. */
    uint64_t reserved[6]; /**< Must be zero. */
} wfe_watchdog_config_t;

/** Gives @p arena a watchdog, until wfe_watchdog_stop() or wfe_arena_destroy(). A NULL @p config
 * counts as a zeroed one. The child of a fork keeps the watchdog, but not its background thread.
 * The watchdog's memory comes from malloc: about 24 bytes for each of wfe_config::max_threads.
 * @return 0; EINVAL if the arena could never pass a threshold, or a policy names a check that is
 * off; EOVERFLOW for too large a workload; EBUSY if it has one, even one that is being stopped;
 * ENOMEM; or EAGAIN. */
WFE_API int wfe_watchdog_start(wfe_arena_t *arena, const wfe_watchdog_config_t *config);

/** Detaches dead threads, advances the era, revokes the leases of idle threads, reclaims all that
 * nothing pins, gives back pages that have stayed empty for a second, runs the checks and acts on
 * them. Any thread may poll, attached or not, also beside the background thread. Destructors run,
 * even under ::WFE_DEFER_DESTRUCTORS. The caller cannot be cancelled meanwhile.
 * @param arena The arena.
 * @param report Receives what the poll found, unless it is NULL.
 * @return 0, or ENOENT if the arena has no watchdog, or that is being stopped. */
WFE_API int wfe_watchdog_poll(wfe_arena_t *arena, wfe_report_t *report);

/** Ends the arena's watchdog, if it has one, and any refusal of allocations. Waits for polls that
 * are under way, even if another thread is stopping it too; so does wfe_arena_destroy().
 * @return 0, or EDEADLK from inside a poll of any watchdog. There wfe_arena_destroy() of an arena
 * with a watchdog also does nothing, and sets EDEADLK. */
WFE_API int wfe_watchdog_stop(wfe_arena_t *arena);

/** @} */

#ifdef __cplusplus
}
#endif

#endif
