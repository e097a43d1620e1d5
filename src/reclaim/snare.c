/* Kept: its atomics are sequentially consistent for simplicity. They only decide when stress mode
 * sleeps or speaks. */
#include "reclaim/snare.h"

#include <errno.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    SNARES = 8,
    DOZE_NS = 200 * 1000,
    /* How long a reclaimer waits for a sleeper, which may be off its core, or lost to a fork. */
    MOST_DOZES = 100
};

static struct snare snares[SNARES];
static _Atomic uint64_t free_snares = (1 << SNARES) - 1;

static uintptr_t unmarked(const void *address)
{
    return (uintptr_t)address & ~(uintptr_t)(sizeof(void *) - 1);
}

static uint64_t snares_in_use(void)
{
    return ~counter_get(&free_snares) & low_bits(SNARES);
}

struct snare *wfe_snare_take(unsigned most, const void *parent, bool lures)
{
    if ((unsigned)__builtin_popcountll(snares_in_use()) >= most) {
        return NULL;
    }
    for (unsigned index = 0; index < SNARES; index++) {
        if (take_bit(&free_snares, index)) {
            struct snare *const snare = &snares[index];
            snare->parent = (uintptr_t)parent;
            snare->lures = lures;
            snare->sprung = snare->block_retired = snare->parent_retired = false;
            return snare;
        }
    }
    return NULL;
}

void wfe_snare_return(struct snare *snare)
{
    snare->block = 0;
    atomic_fetch_or(&free_snares, bit((unsigned)(snare - snares)));
}

bool wfe_snare_aim(struct snare *snare, const void *block)
{
    if (snare->block == unmarked(block)) {
        return false;
    }
    snare->block = unmarked(block);
    snare->sprung = snare->block_retired = false;
    return true;
}

void wfe_snare_retire(const void *block)
{
    for (uint64_t left = snares_in_use(); left != 0; left &= left - 1) {
        struct snare *const snare = &snares[lowest_bit(left)];
        if (snare->block == (uintptr_t)block) {
            snare->block_retired = true;
        } else if (snare->parent == (uintptr_t)block) {
            snare->parent_retired = true;
        }
    }
}

bool wfe_snare_read(const void *value)
{
    for (uint64_t left = snares_in_use(); left != 0 && unmarked(value) != 0; left &= left - 1) {
        struct snare *const snare = &snares[lowest_bit(left)];
        if (snare->block == unmarked(value) && snare->lures) {
            snare->sprung = true;
            return true;
        }
    }
    return false;
}

void wfe_snare_reclaim(const void *block, size_t size)
{
    for (uint64_t left = snares_in_use(); left != 0; left &= left - 1) {
        struct snare *const snare = &snares[lowest_bit(left)];
        const uintptr_t address = snare->block;
        if (address - (uintptr_t)block < size && !atomic_exchange(&snare->sprung, true)) {
            for (unsigned dozes = 0; dozes < MOST_DOZES && snare->block == address; dozes++) {
                wfe_snare_doze();
            }
            wfe_snare_doze();
        }
    }
}

/* The C library's sleeps are cancellation points, which a read is not. */
void wfe_snare_doze(void)
{
    const int saved_errno = errno;
    (void)syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = DOZE_NS}, NULL);
    errno = saved_errno;
}
