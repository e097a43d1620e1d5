/* Appending to a caller's buffer as snprintf() does, and quoting names that may hold any bytes. */
#ifndef WFE_WATCHDOG_WRITER_H
#define WFE_WATCHDOG_WRITER_H

#include <stdbool.h>
#include <stddef.h>

struct writer {
    char *buffer;
    size_t size;
    size_t length; /* of all that was written, whether or not it fitted */
};

enum quoting {
    QUOTE_TEXT,
    QUOTE_JSON,
    QUOTE_LABEL /* the value of a Prometheus label */
};

/* Leaves the empty string in `buffer`, which may be NULL. */
struct writer wfe_writer(char *buffer, size_t size);

void wfe_write(struct writer *writer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Writes `name`, which ends at a NUL or after `most` bytes, in double quotes and as valid UTF-8. */
void wfe_write_quoted(struct writer *writer, const char *name, size_t most, enum quoting quoting);

/* Whether QUOTE_LABEL gives the same for both names. It can for different ones. */
bool wfe_labels_match(const char *one, const char *other, size_t most);

#endif
