/*
 * A mistake that a sleep brings out shows as poison in a read, or as AddressSanitizer's report.
 * A plain crash gets no advice. That would take a signal handler, and a program that saves it and
 * later chains to it, or that looks for the default action, would then go wrong.
 *
 * Kept: its atomics are sequentially consistent for simplicity. They only decide when stress mode
 * sleeps or speaks.
 */
#include "checked/advice.h"

#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include <wfe/wfe.h>

#include "platform/error.h"
#include "platform/os.h"
#include "platform/tools.h"

/* Null unless the program carries AddressSanitizer. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void __asan_set_error_report_callback(void (*callback)(const char *report))
    __attribute__((weak, visibility("default")));

static const char *const ADVICE[] = {
    [PAUSE_NONE] = "a block may have been used after it was reclaimed. Check that it is unlinked "
                   "everywhere before wfe_retire, and read with wfe_follow inside a section.",
    [PAUSE_BEFORE_READ] = "this thread had just slept at the start of a read. If it used wfe_read "
                          "on a node, the node may have been unlinked: use wfe_follow. Look also "
                          "for a plain load of a shared pointer, or an ignored lapse.",
    [PAUSE_AFTER_READ] =
        "this thread had just slept at the end of a read. Look for a plain load of "
        "a shared pointer after it, or for wfe_read on a node that may have been "
        "unlinked: use wfe_follow for both.",
    [PAUSE_AFTER_BEGIN] = "this thread had just slept in wfe_enter or wfe_walk_begin. Look for a "
                          "plain load of a shared pointer after it: use wfe_follow there.",
    [PAUSE_AFTER_LEAVE] = "this thread had just slept in wfe_leave. Look for a block that it uses "
                          "afterwards: copy the data out first, or take a wfe_hold.",
    [PAUSE_AFTER_RETIRE] = "this thread had just slept in wfe_retire. Check that every link to the "
                           "block is gone by then, and that the block is not used afterwards.",
    [PAUSE_ON_UNCOVERED] =
        "this thread was reading from a block that its section does not cover. Look for a plain "
        "load of the pointer to that block, and use wfe_follow there.",
    [PAUSE_ON_RETIRED] =
        "this thread had just reached a block that was already retired. Check that "
        "every link to a block is gone before wfe_retire, and stays gone.",
};

enum {
    /* A prime, since threads' addresses lie a stack apart. */
    WOKEN_PLACES = 61
};

/* Threads that have just woken, each with where it had slept in the low bits. Thread-local storage
 * is too scarce for this. Others go on waking while a sanitizer builds its report, and one that
 * takes the same place only makes the advice more general. */
static _Atomic uintptr_t woken[WOKEN_PLACES];
static const uintptr_t PAUSE_BITS = 7;
_Static_assert(sizeof ADVICE / sizeof *ADVICE <= 8, "a pause fits below a thread's address");

static _Atomic uintptr_t *own_place(void)
{
    return &woken[(uintptr_t)pthread_self() % WOKEN_PLACES];
}

static enum pause blamed(void)
{
    const uintptr_t word = *own_place();
    return (word & ~PAUSE_BITS) == (uintptr_t)pthread_self() ? (enum pause)(word & PAUSE_BITS)
                                                             : PAUSE_NONE;
}

static void say(const char *text)
{
    const ssize_t written = write(STDERR_FILENO, text, strlen(text));
    (void)written;
}

static void advise(void)
{
    static atomic_bool given;
    if (atomic_exchange(&given, true)) {
        return;
    }
    say("libwfe: WFE_STRESS: ");
    say(ADVICE[blamed()]);
    say(__asan_set_error_report_callback == NULL
            ? " To see the access, build with -g -fsanitize=address and run again.\n"
            : "\n");
}

static void on_report(const char *report)
{
    if (strstr(report, "use-after-poison") != NULL) {
        advise();
    }
}

static void watch_reports(void)
{
    if (__asan_set_error_report_callback != NULL && wfe_tools_is_switched_on("WFE_STRESS")) {
        __asan_set_error_report_callback(on_report);
    }
}

/* The sanitizer has one callback, and does not tell whether it is taken. So ours is set at load,
 * and one that the program sets replaces it. */
FIRST_CONSTRUCTOR static void (*const load_entry)(void) = watch_reports;

void wfe_advice_blame(enum pause pause)
{
    if (pause != PAUSE_NONE || blamed() != PAUSE_NONE) {
        *own_place() = (uintptr_t)pthread_self() | pause;
    }
}

void wfe_advice_check_poison(const char *call, const volatile void *source, const void *value)
{
    if ((uintptr_t)value == UINTPTR_MAX / UINT8_MAX * WFE_POISON_BYTE) {
        advise();
        wfe_misuse(call, "the source %p is in a block that has been reclaimed",
                   (const void *)source);
    }
}
