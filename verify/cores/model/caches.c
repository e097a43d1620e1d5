#include "model/caches.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    CORES_PER_WORD = 64,
    LINES_PER_SPAN = 16384,
    SPAN_BYTES = LINES_PER_SPAN * LINE_BYTES,
    MOST_SPANS = 1 << 14
};

struct line {
    uint64_t holders[MOST_CORES / CORES_PER_WORD];
    uint16_t copies;
    uint16_t written_in; /* a period between calls of caches_settle(); 0 for never */
    bool is_block;
};

/* The lines of each aligned stretch of memory that was touched, in a hash table. */
static struct span {
    uintptr_t number;
    struct line *lines;
} spans[MOST_SPANS];

static uint16_t period = 1;

static struct span *find_span(uintptr_t number)
{
    for (unsigned probe = 0; probe < MOST_SPANS; probe++) {
        struct span *const span = &spans[(number + probe) % MOST_SPANS];
        if (span->lines == NULL) {
            *span = (struct span){number, calloc(LINES_PER_SPAN, sizeof *span->lines)};
        }
        if (span->number == number && span->lines != NULL) {
            return span;
        }
    }
    fputs("cores: no room to model more memory\n", stderr);
    exit(EXIT_FAILURE);
}

static inline struct line *line_at(uintptr_t address)
{
    const uintptr_t number = address / SPAN_BYTES;
    const struct span *span = &spans[number % MOST_SPANS];
    if (span->number != number || span->lines == NULL) {
        span = find_span(number);
    }
    return &span->lines[address / LINE_BYTES % LINES_PER_SPAN];
}

static bool holds(const struct line *line, unsigned core)
{
    return (line->holders[core / CORES_PER_WORD] >> core % CORES_PER_WORD & 1) != 0;
}

static void give_copy(struct line *line, unsigned core)
{
    line->holders[core / CORES_PER_WORD] |= UINT64_C(1) << core % CORES_PER_WORD;
    line->copies++;
}

enum outcome caches_read(unsigned core, uintptr_t address)
{
    struct line *const line = line_at(address);
    if (holds(line, core)) {
        return LINE_HIT;
    }
    give_copy(line, core);
    return line->written_in == period ? LINE_MOVED : LINE_FETCHED;
}

enum outcome caches_write(unsigned core, uintptr_t address)
{
    struct line *const line = line_at(address);
    line->written_in = period;
    if (line->copies == 1 && holds(line, core)) {
        return LINE_HIT;
    }
    const enum outcome outcome = line->copies > 0 ? LINE_MOVED : LINE_FETCHED;
    memset(line->holders, 0, sizeof line->holders);
    line->copies = 0;
    give_copy(line, core);
    return outcome;
}

void caches_settle(void)
{
    period++;
}

void caches_mark_block(const void *block, size_t size)
{
    const uintptr_t start = (uintptr_t)block;
    for (uintptr_t at = start - start % LINE_BYTES; at < start + size; at += LINE_BYTES) {
        line_at(at)->is_block = true;
    }
}

bool caches_is_block(uintptr_t address)
{
    return line_at(address)->is_block;
}
