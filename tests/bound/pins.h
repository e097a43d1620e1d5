/*
 * The test's own account of what readers pin, and of what the rounds may leave retired beside it.
 *
 * wfe_retired_bound() allows for the worst that a workload could do. This goes by what it did: with
 * P bytes pinned, src/reclaim/round.c promises 9/7 P and some batches, and that what was pinned is
 * gone by the time that a third as much again has been retired.
 */
#ifndef WFE_TESTS_BOUND_PINS_H
#define WFE_TESTS_BOUND_PINS_H

#include "bound/plan.h"

/* Two clocks. The second does not rely on the library to move it. */
struct moment {
    uint64_t era;
    uint64_t allocated; /* bytes so far */
};
static const struct moment FOR_EVER = {UINT64_MAX, UINT64_MAX / 2};

struct pins {
    uint64_t batches; /* the bytes of one batch from each thread */
    uint64_t grace;   /* bytes that can be allocated before the era must have moved */
    uint64_t standing;
    struct moment upper[MOST_PINS];
    uint64_t pinned, held, retired;
    /* Pinned bytes, by who pins them. */
    struct group {
        uint64_t pins, bytes;
    } * groups;
    size_t group_count;
    /* Earlier allowances that have not run out, the largest first. */
    struct allowance {
        uint64_t bytes, until;
    } * allowances;
    size_t allowance_count;
};

struct pins pins_make(unsigned threads, size_t largest_bytes);
void pins_free(struct pins *pins);

/* Up to `waiting` bytes were retired before, but may be in batches that are still open. */
void pins_begin(struct pins *pins, unsigned pin, struct moment upper, uint64_t waiting);
void pins_end(struct pins *pins, unsigned pin);
void pins_retire(struct pins *pins, struct moment born, uint64_t bytes);

/* The most that may have been retired at one time since the last call. */
uint64_t pins_allowance(struct pins *pins);

#endif
