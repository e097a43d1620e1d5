#include "platform/text.h"

#include <stdint.h>

enum {
    DECIMAL = 10,
    MOST_DIGITS = 20 /* of a 64-bit number */
};

enum width {
    INT,
    LONG,
    LONG_LONG
};

_Static_assert(sizeof(size_t) == sizeof(long), "%z is read as %l");

/* The last byte is kept for the terminator. */
struct cursor {
    char *next;
    const char *last;
};

static void put_char(struct cursor *cursor, char character)
{
    if (cursor->next < cursor->last) {
        *cursor->next++ = character;
    }
}

static void put_string(struct cursor *cursor, const char *string)
{
    while (*string != '\0' && cursor->next < cursor->last) {
        *cursor->next++ = *string++;
    }
}

static void put_unsigned(struct cursor *cursor, uint64_t number)
{
    char digits[MOST_DIGITS + 1] = {0};
    char *first = &digits[MOST_DIGITS];
    do {
        *--first = (char)('0' + number % DECIMAL);
        number /= DECIMAL;
    } while (number != 0);
    put_string(cursor, first);
}

static void put_signed(struct cursor *cursor, int64_t number)
{
    if (number < 0) {
        put_char(cursor, '-');
    }
    put_unsigned(cursor, number < 0 ? -(uint64_t)number : (uint64_t)number);
}

static enum width take_width(const char **format)
{
    if (**format != 'l' && **format != 'z') {
        return INT;
    }
    const bool twice = (*format)[0] == 'l' && (*format)[1] == 'l';
    *format += twice ? 2 : 1;
    return twice ? LONG_LONG : LONG;
}

bool wfe_format_plain(char *text, size_t size, const char *format, va_list arguments)
{
    struct cursor cursor = {text, text + size - 1};
    for (; *format != '\0'; format++) {
        if (*format != '%' || *++format == '%') {
            put_char(&cursor, *format);
            continue;
        }
        const enum width width = take_width(&format);
        if (*format == 's' && width == INT) {
            put_string(&cursor, va_arg(arguments, const char *));
        } else if (*format == 'd') {
            put_signed(&cursor, width == INT    ? va_arg(arguments, int)
                                : width == LONG ? va_arg(arguments, long)
                                                : va_arg(arguments, long long));
        } else if (*format == 'u') {
            put_unsigned(&cursor, width == INT    ? va_arg(arguments, unsigned)
                                  : width == LONG ? va_arg(arguments, unsigned long)
                                                  : va_arg(arguments, unsigned long long));
        } else {
            return false;
        }
    }
    text[cursor.next - text] = '\0';
    return true;
}
