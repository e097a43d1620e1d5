/* Reporting failures and misuse. */
#ifndef WFE_PLATFORM_ERROR_H
#define WFE_PLATFORM_ERROR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <wfe/wfe.h>

/* What wfe_last_error() holds: the longest cause together with the longest arena name. */
enum {
    ERROR_BYTES = 240
};

/* Where a thread keeps that text. It gets one when it first attaches or fails, until it exits. */
struct message;

/* The caller's, made if need be; NULL if there is no memory. */
struct message *wfe_message_reserve(void);
/* For that of a thread that ended without freeing its own. */
void wfe_message_free(struct message *message);

/* Sets errno and the text of wfe_last_error(). It is wait-free and safe in a signal handler if the
 * thread is attached and the format is one that wfe_format_plain() takes. */
void wfe_fail(int code, const char *format, ...) __attribute__((format(printf, 2, 3), cold));

/* A failure with ENOMEM sets wfe_last_refusal() to WFE_BACKEND_REFUSED. This corrects it. */
void wfe_set_refusal(wfe_refusal_t cause);

/* Whether the reserved words of a public struct are zero. If not, fails with EINVAL. */
bool wfe_accept_reserved(const char *field, const uint64_t *words, size_t bytes);

/* Prints "libwfe: CALL: CAUSE" and aborts. */
_Noreturn void wfe_misuse(const char *call, const char *format, ...)
    __attribute__((format(printf, 2, 3), cold));

/* Stops the program if the library's own reasoning has failed. It is on in every build. */
static inline void invariant(bool holds, const char *what)
{
    if (!holds) {
        wfe_misuse("internal error", "it does not hold that %s", what);
    }
}

#endif
