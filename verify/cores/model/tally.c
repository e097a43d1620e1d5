#include "model/tally.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_SITES = 1 << 14
};

static struct site {
    uintptr_t address;
    uint64_t counts[EVENTS];
} sites[MOST_SITES];

void tally_add(const void *site, enum event event)
{
    const uintptr_t address = (uintptr_t)site;
    for (unsigned probe = 0; probe < MOST_SITES; probe++) {
        struct site *const entry = &sites[(address + probe) % MOST_SITES];
        if (entry->address == address || entry->address == 0) {
            entry->address = address;
            entry->counts[event]++;
            return;
        }
    }
    fputs("cores: too many places in the code; raise MOST_SITES\n", stderr);
    exit(EXIT_FAILURE);
}

void tally_clear(void)
{
    memset(sites, 0, sizeof sites);
}

uint64_t tally_total(enum event event)
{
    uint64_t total = 0;
    for (const struct site *site = sites; site < sites + MOST_SITES; site++) {
        total += site->counts[event];
    }
    return total;
}

void tally_print(void)
{
    for (const struct site *site = sites; site < sites + MOST_SITES; site++) {
        if (site->address != 0) {
            /* It is where a hook returns to, so the byte before it belongs to the access. */
            printf("%#" PRIxPTR, site->address - 1);
            for (unsigned event = 0; event < EVENTS; event++) {
                printf(" %" PRIu64, site->counts[event]);
            }
            putchar('\n');
        }
    }
}
