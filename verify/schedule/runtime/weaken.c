#include "runtime/weaken.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    /* The program is not relocated, and its code lies below this. */
    CODE_END = 8 << 20,
    LISTED = SEQ_CST + 1,
    REACHED = 2 * LISTED
};

/* For each address, those two flags and the strengths that it loses. */
static uint8_t sites[CODE_END];
static const char *list;

/* Gives the next site of the list, or 0 at its end. */
static size_t next_site(const char **rest, unsigned long *kept)
{
    char *end = NULL;
    const size_t site = strtoul(*rest, &end, 16);
    if (*end != ':' || site >= CODE_END) {
        if (site != 0) {
            fprintf(stderr, "WFE_WEAKEN is malformed at: %.20s\n", *rest);
            exit(2);
        }
        return 0;
    }
    *kept = strtoul(end + 1, &end, 16);
    *rest = end;
    return site;
}

void weaken_start(void)
{
    const char *rest = list = getenv("WFE_WEAKEN");
    unsigned long kept = 0;
    for (size_t site; rest != NULL && (site = next_site(&rest, &kept)) != 0;) {
        sites[site] = (uint8_t)(LISTED | (SEQ_CST & ~kept));
    }
}

enum strength weakened(enum strength strength, const void *site)
{
    if (list == NULL || (uintptr_t)site >= CODE_END || sites[(uintptr_t)site] == 0) {
        return strength;
    }
    sites[(uintptr_t)site] |= REACHED;
    return (enum strength)(strength & ~(unsigned)sites[(uintptr_t)site]);
}

void weaken_report(void)
{
    const char *rest = list;
    unsigned long kept = 0;
    if (list == NULL) {
        return;
    }
    printf("reached:");
    for (size_t site; (site = next_site(&rest, &kept)) != 0;) {
        if ((sites[site] & REACHED) != 0) {
            printf(" %zx", site);
        }
    }
    printf("\n");
}
