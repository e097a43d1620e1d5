/*
 * Reading what readers have published.
 *
 * Take blocks that were retired in era R, before the scan. Only intervals that began by R concern
 * them, and two numbers say all that they need to know of those:
 *
 *     key   the latest era in which one began
 *     pin   the latest era that one reaches
 *
 * Such a block is pinned exactly if its alloc_era is not after the pin. If it is, the key may stand
 * in for its retire_era from then on. An interval that is published later cannot reach the block,
 * unless it comes from one of these along the arrows in domain.h, and then it begins by the key.
 */
#ifndef WFE_RECLAIM_SCAN_H
#define WFE_RECLAIM_SCAN_H

#include "reclaim/domain.h"

/* Gives a verdict for each of `count` retire eras. With no interval, key and pin are NO_ERA.
 * Returns by how many eras the oldest lease of an idle thread is behind the clock. */
uint64_t wfe_scan(const struct domain *domain, const uint64_t *retire_eras,
                  struct verdict *verdicts, unsigned count);

/* The verdict from one record alone, leaving out its lease. It is for telling who is in the way,
 * and whether a reader has moved: nothing is reclaimed on its word. */
struct verdict wfe_scan_reader(const struct record *record, uint64_t retire_era);

/* Whether the record has published anything that a scan would count. */
bool wfe_scan_finds_any(const struct record *record);

/* Visits each address that the record's slots protect by value. A step for each slot in use.
 * Returns whether one may have passed to the record's `outer` interval, and so is not known. */
bool wfe_scan_values(const struct record *record, address_visitor *visit, void *context);

/* What stands for a verdict until the first scan: all blocks stay, in a list of `record`. */
static inline struct verdict verdict_to_come(const struct record *record, uint64_t retire_era)
{
    return (struct verdict){
        .key = retire_era, .pin = ENDLESS, .reader = record->position, .pinner = NOBODY};
}

static inline bool is_pinned(uint64_t alloc_era, uint64_t pin)
{
    return alloc_era <= pin;
}

#endif
