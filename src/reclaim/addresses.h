/* Protection by address: by a slot that protects by value, or by a helper's claim. */
#ifndef WFE_RECLAIM_ADDRESSES_H
#define WFE_RECLAIM_ADDRESSES_H

#include "reclaim/hand.h"

/* Which of some blocks are protected by address. */
struct claimed {
    uint64_t found; /* a bit for each */
    /* For each that is found, the position of a record that protects it, or NOBODY for a helper. */
    unsigned keepers[HAND_BLOCKS];
};

/* Goes on with the verdict's scan, along the arrows in domain.h, for at most HAND_BLOCKS blocks. A
 * step for each slot in use among the records that the verdict names, and for each helper. */
void wfe_find_claimed(const struct domain *domain, void *const *blocks, unsigned count,
                      const struct verdict *verdict, struct claimed *claimed);

/* Whether the record protects an address within `block`; or if that is NULL, any since `era`. */
bool wfe_protects_value(const struct record *record, const void *block, uint64_t era);

#endif
