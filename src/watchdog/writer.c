#include "watchdog/writer.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    REPLACEMENT = 0xFFFD /* Unicode's stand-in for what cannot be shown */
};

struct writer wfe_writer(char *buffer, size_t size)
{
    if (buffer != NULL && size > 0) {
        buffer[0] = '\0';
    }
    return (struct writer){buffer, buffer != NULL ? size : 0, 0};
}

void wfe_write(struct writer *writer, const char *format, ...)
{
    const size_t room = writer->length < writer->size ? writer->size - writer->length : 0;
    char *const end = room > 0 ? writer->buffer + writer->length : NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(end, room, format, arguments);
    va_end(arguments);
    writer->length += length > 0 ? (size_t)length : 0;
}

/* Gives the length of the UTF-8 character at `bytes`, or 0 if there is no well-formed one. */
static unsigned decode(const unsigned char *bytes, size_t available, unsigned *code)
{
    static const unsigned least_code[] = {0, 0, 0x80, 0x800, 0x10000}; /* by length */
    const unsigned lead = bytes[0];
    if (lead < 0x80) {
        *code = lead;
        return 1;
    }
    const unsigned length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC0 || lead >= 0xF8 || length > available) {
        return 0;
    }
    *code = lead & (0x7FU >> length);
    for (unsigned i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80) {
            return 0;
        }
        *code = *code << 6 | (bytes[i] & 0x3FU);
    }
    const bool is_surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code >= least_code[length] && *code <= 0x10FFFF && !is_surrogate ? length : 0;
}

/* Whether the character could drive a terminal, break a line or reorder what follows it. */
static bool is_control(unsigned code)
{
    return code < 0x20 || (code >= 0x7F && code <= 0x9F) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

/* One character of a name, or one stray byte. */
struct character {
    const char *bytes;
    unsigned length, code;
    bool is_stray;
};

/* `*at` is before `end`, and moves past the character. */
static struct character next_character(const char **at, const char *end)
{
    unsigned code = 0;
    const unsigned length = decode((const unsigned char *)*at, (size_t)(end - *at), &code);
    const struct character character = {*at, length > 0 ? length : 1, code, length == 0};
    *at += character.length;
    return character;
}

/* A label has an escape for the line feed, but none for other controls or for bytes. */
static unsigned code_in_label(struct character character)
{
    const bool is_lost =
        character.is_stray || (is_control(character.code) && character.code != '\n');
    return is_lost ? REPLACEMENT : character.code;
}

static void write_character(struct writer *writer, struct character character, enum quoting quoting)
{
    if (!character.is_stray && !is_control(character.code)) {
        wfe_write(writer, "%s%.*s", character.code == '"' || character.code == '\\' ? "\\" : "",
                  (int)character.length, character.bytes);
    } else if (quoting == QUOTE_LABEL) {
        wfe_write(writer, "%s", code_in_label(character) == REPLACEMENT ? "\xef\xbf\xbd" : "\\n");
    } else if (!character.is_stray) {
        wfe_write(writer, "\\u%04x", character.code);
    } else if (quoting == QUOTE_JSON) {
        wfe_write(writer, "\\ufffd"); /* JSON has no way to carry a stray byte */
    } else {
        wfe_write(writer, "\\x%02x", (unsigned char)character.bytes[0]);
    }
}

void wfe_write_quoted(struct writer *writer, const char *name, size_t most, enum quoting quoting)
{
    const char *const end = name + strnlen(name, most);
    wfe_write(writer, "\"");
    while (name < end) {
        write_character(writer, next_character(&name, end), quoting);
    }
    wfe_write(writer, "\"");
}

bool wfe_labels_match(const char *one, const char *other, size_t most)
{
    const char *const one_end = one + strnlen(one, most);
    const char *const other_end = other + strnlen(other, most);
    while (one < one_end && other < other_end) {
        if (code_in_label(next_character(&one, one_end)) !=
            code_in_label(next_character(&other, other_end))) {
            return false;
        }
    }
    return one == one_end && other == other_end;
}
