#include "platform/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "platform/atomic.h"
#include "platform/os.h"
#include "platform/text.h"
#include "platform/thread_exit.h"

struct message {
    char text[ERROR_BYTES];
};

/* For threads that first fail while malloc has no memory, which is when many calls do. */
static struct message spares[WORD_BITS];
static _Atomic uint64_t free_spares = UINT64_MAX;

/* Stands in, and is never written, when there is no spare either. */
static struct message no_room = {"a call failed, and malloc has no memory to record its cause"};

static THREAD_LOCAL struct message *own;
static THREAD_LOCAL wfe_refusal_t last_refusal;

static struct message *take_spare(void)
{
    for (unsigned index = 0; index < WORD_BITS; index++) {
        if (take_bit(&free_spares, index)) {
            return &spares[index];
        }
    }
    return NULL;
}

/* Kept: it releases the spare's text to the next thread that takes it. */
void wfe_message_free(struct message *message)
{
    const uintptr_t index = ((uintptr_t)message - (uintptr_t)spares) / sizeof *spares;
    if (index < WORD_BITS) {
        atomic_fetch_or(&free_spares, bit((unsigned)index)); /* pairs with take_spare() */
    } else if (message != &no_room) {
        free(message);
    }
}

static void free_own(void)
{
    struct message *const message = own;
    own = NULL;
    wfe_message_free(message);
}

struct message *wfe_message_reserve(void)
{
    if (own != NULL && own != &no_room) {
        return own;
    }
    /* One that would never be freed must be a spare, since those are limited. */
    const bool will_be_freed = wfe_at_thread_exit(EXIT_FREE_MESSAGE, free_own);
    struct message *message = will_be_freed ? malloc(sizeof *message) : NULL;
    if (message == NULL) {
        message = take_spare();
    }
    if (message != NULL) {
        *message = own != NULL ? *own : (struct message){""};
        own = message;
    }
    return message;
}

const char *wfe_last_error(void)
{
    return own != NULL ? own->text : "";
}

wfe_refusal_t wfe_last_refusal(void)
{
    return last_refusal;
}

void wfe_set_refusal(wfe_refusal_t cause)
{
    last_refusal = cause;
}

int wfe_set_error(int code, const char *cause)
{
    struct message *const message = wfe_message_reserve();
    if (message != NULL) {
        const size_t length = cause != NULL ? strnlen(cause, sizeof message->text - 1) : 0;
        if (length > 0) {
            memmove(message->text, cause, length); /* the cause may be the last error itself */
        }
        message->text[length] = '\0';
    } else {
        own = &no_room;
    }
    errno = code;
    return code;
}

void wfe_fail(int code, const char *format, ...)
{
    char cause[ERROR_BYTES];
    va_list arguments;
    va_start(arguments, format);
    const bool plain = wfe_format_plain(cause, sizeof cause, format, arguments);
    va_end(arguments);
    if (!plain) {
        va_start(arguments, format);
        (void)vsnprintf(cause, sizeof cause, format, arguments);
        va_end(arguments);
    }
    last_refusal = code == ENOMEM ? WFE_BACKEND_REFUSED : last_refusal;
    wfe_set_error(code, cause);
}

bool wfe_accept_reserved(const char *field, const uint64_t *words, size_t bytes)
{
    for (size_t i = 0; i < bytes / sizeof *words; i++) {
        if (words[i] != 0) {
            wfe_fail(EINVAL, "%s must be 0: zero the struct before filling it in", field);
            return false;
        }
    }
    return true;
}

void wfe_misuse(const char *call, const char *format, ...)
{
    char cause[ERROR_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "libwfe: %s: %s\n", call, cause);
    abort();
}
