/*
 * A word keeps a footprint of each access, until a later one makes it needless: one that it happens
 * before, and that conflicts with all that it does. So no race is missed, however far apart in the
 * schedule its two accesses are.
 */
#include "runtime/words.h"

#include <inttypes.h>
#include <stdio.h>

#include "runtime/order.h"
#include "runtime/trial.h"

enum {
    BUCKETS = 1 << 16,
    MAX_WORDS = 1 << 21,
    MAX_FOOTPRINTS = 1 << 22
};

struct footprint {
    struct footprint *next;
    const void *site;
    int32_t time;
    uint8_t lane, bytes, touch;
};

static struct word *buckets[BUCKETS];
static struct word words[MAX_WORDS];
static struct footprint footprints[MAX_FOOTPRINTS], *spare;
static size_t word_count, footprint_count;

/* Neighbours in memory are neighbours here, which saves cache misses. */
static struct word **bucket_of(uintptr_t address)
{
    const uintptr_t index = address / WORD_BYTES;
    return &buckets[(index + index / BUCKETS * 1031) % BUCKETS];
}

void words_reset(void)
{
    while (word_count > 0) {
        *bucket_of(words[--word_count].address) = NULL;
    }
    footprint_count = 0;
    spare = NULL;
}

static struct word *find(uintptr_t address)
{
    struct word *word = *bucket_of(address);
    while (word != NULL && word->address != address) {
        word = word->next;
    }
    return word;
}

struct word *word_at(uintptr_t address)
{
    address -= address % WORD_BYTES;
    struct word *word = find(address);
    if (word == NULL) {
        REQUIRE(word_count < MAX_WORDS, "the scenario touches too much memory");
        word = &words[word_count++];
        *word = (struct word){.address = address, .next = *bucket_of(address)};
        *bucket_of(address) = word;
    }
    return word;
}

void word_excuse(uintptr_t address)
{
    word_at(address)->is_excused = true;
}

static _Noreturn void report(const struct word *word, const struct footprint *earlier,
                             enum touch touch, const void *site)
{
    static const char *const names[] = {"an atomic load", "an atomic store", "a plain read",
                                        "a plain write"};
    if (trial_is_traced) {
        printf("race: %s by %s @%" PRIxPTR "\n", names[earlier->touch], lane_name(earlier->lane),
               (uintptr_t)earlier->site - 1);
        printf("      does not happen before %s @%" PRIxPTR "\n",
               site != NULL ? names[touch] : "the reclaiming of that memory, at or after",
               (uintptr_t)(site != NULL ? site : running->next.site) - 1);
    }
    trial_fail("data race at %#" PRIxPTR ": %s by %s, and %s by %s", word->address,
               names[earlier->touch], lane_name(earlier->lane),
               site != NULL ? names[touch] : "its reclaiming", lane_name(lane_of(running)));
}

/* Checks the footprints, and removes those that this access makes needless. */
static inline void sweep(struct word *word, uint8_t bytes, enum touch touch, const void *site)
{
    const struct clock *const now = &own_order()->now;
    for (struct footprint **link = &word->footprints, *old; (old = *link) != NULL;) {
        if (old->time > now->at[old->lane]) {
            if ((old->bytes & bytes) != 0 && (old->touch | touch) == (TOUCH_WRITES | TOUCH_PLAIN)) {
                report(word, old, touch, site);
            }
        } else if ((old->bytes & ~bytes) == 0 && (old->touch & ~touch) == 0) {
            *link = old->next;
            old->next = spare;
            spare = old;
            continue;
        }
        link = &old->next;
    }
    if (touch == (TOUCH_WRITES | TOUCH_PLAIN)) {
        word->overwritten |= bytes;
    }
}

void word_touch(struct word *word, uint8_t bytes, enum touch touch, const void *site)
{
    const unsigned lane = lane_of(running);
    const int32_t time = thread_orders[lane].now.at[lane];
    struct footprint *footprint = word->footprints;
    if (word->is_excused && touch == TOUCH_READS) {
        return;
    }
    /* If the last access was the same, it has met all that this one could race with. */
    if (footprint != NULL && footprint->lane == lane && footprint->bytes == bytes &&
        footprint->touch == touch && touch != (TOUCH_WRITES | TOUCH_PLAIN)) {
        footprint->site = site;
        footprint->time = time;
        return;
    }
    sweep(word, bytes, touch, site);
    footprint = spare;
    if (footprint != NULL) {
        spare = footprint->next;
    } else {
        REQUIRE(footprint_count < MAX_FOOTPRINTS, "the scenario touches too much memory");
        footprint = &footprints[footprint_count++];
    }
    *footprint =
        (struct footprint){word->footprints, site, time, (uint8_t)lane, bytes, (uint8_t)touch};
    word->footprints = footprint;
}

void words_touch(uintptr_t address, size_t size, enum touch touch, const void *site)
{
    while (size > 0) {
        const size_t room = WORD_BYTES - address % WORD_BYTES;
        const size_t part = size < room ? size : room;
        word_touch(word_at(address), bytes_of(address, part), touch, site);
        address += part;
        size -= part;
    }
}

static void give_up(struct word *word)
{
    if (word != NULL) {
        sweep(word, UINT8_MAX, TOUCH_WRITES | TOUCH_PLAIN, NULL);
    }
}

/* Goes through the range or through all known words, whichever is shorter. */
void words_give_up(const void *memory, size_t size)
{
    const uintptr_t start = (uintptr_t)memory;
    if (size / WORD_BYTES < word_count) {
        for (size_t offset = 0; offset < size; offset += WORD_BYTES) {
            give_up(find(start + offset));
        }
        return;
    }
    for (struct word *word = words; word < words + word_count; word++) {
        give_up(word->address - start < size ? word : NULL);
    }
}
