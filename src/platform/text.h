/* Formatting that is safe in a signal handler, which vsnprintf() is not. */
#ifndef WFE_PLATFORM_TEXT_H
#define WFE_PLATFORM_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* As vsnprintf(), for %s, %%, and %d and %u with no modifier or with l, ll or z. False if the
 * format has anything else. `size` is at least 1. Takes a step for each byte of the format and the
 * text. */
bool wfe_format_plain(char *text, size_t size, const char *format, va_list arguments);

#endif
