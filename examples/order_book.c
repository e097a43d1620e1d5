/* The sell side of an order book, under a memory limit. A trader adds orders and fills the best
 * ones, while an auditor reads the book so slowly that it turns over between two of its steps. */
#include <endian.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/sorted.h>

enum {
    LIMIT_BYTES = 2 << 20,
    DEPTH = 2000,   /* orders that rest in the book */
    ORDERS = 60000, /* together far more than fit */
    SPREAD = 500    /* of the prices at one time */
};

struct order {
    uint32_t price, number, quantity;
};

static wfe_arena_t *arena;
static wfe_sorted_t *book;
static sem_t audit_may_step, audit_has_stepped;
static atomic_bool closed;

/* Big-endian numbers sort as numbers do: the lowest price first, and then the oldest order. */
static uint64_t key_of(uint32_t price, uint32_t number)
{
    return htobe64((uint64_t)price << 32 | number);
}

static void require(bool condition)
{
    if (!condition) {
        fprintf(stderr, "order_book has failed. The last error: %s\n", wfe_last_error());
        exit(1);
    }
}

static void add_order(struct order details)
{
    struct order *const order = wfe_arena_malloc(arena, sizeof *order);
    require(order != NULL);
    *order = details;
    const uint64_t key = key_of(order->price, order->number);
    require(wfe_sorted_insert(book, &key, sizeof key, order, NULL) == 0);
}

/* Fills the first order that no other thread has taken, and then stops the scan. */
static bool fill_order(const void *key, size_t key_size, void *value, void *filled)
{
    const struct order *const order = value;
    if (wfe_sorted_remove_if(book, key, key_size, value) != 0) {
        return true;
    }
    *(uint64_t *)filled += order->quantity; /* safe: the order is valid until the visit ends */
    return false;
}

static bool add_up(const void *key, size_t key_size, void *value, void *quantity)
{
    (void)key;
    (void)key_size;
    *(uint64_t *)quantity += ((const struct order *)value)->quantity;
    return true;
}

/* What a buyer can get at `price` or less: from that price downwards. */
static uint64_t offered_up_to(uint32_t price)
{
    uint64_t quantity = 0;
    const uint64_t from = key_of(price, UINT32_MAX);
    require(wfe_sorted_scan(book, &from, sizeof from, WFE_SORTED_REVERSE, add_up, &quantity) == 0);
    return quantity;
}

/* By the time it looks at the order, that has long been filled. */
static bool audit_order(const void *key, size_t key_size, void *value, void *audited)
{
    sem_post(&audit_has_stepped);
    sem_wait(&audit_may_step);
    const struct order *const order = value;
    const uint64_t expected = key_of(order->price, order->number);
    require(key_size == sizeof expected && memcmp(key, &expected, key_size) == 0);
    ++*(unsigned *)audited;
    return !closed;
}

static void *audit(void *audited)
{
    require(wfe_sorted_scan(book, NULL, 0, 0, audit_order, audited) == 0 && closed);
    return NULL;
}

int main(void)
{
    arena = wfe_arena_create(&(wfe_config_t){.name = "book", .limit_bytes = LIMIT_BYTES});
    require(arena != NULL);
    book = wfe_sorted_create(arena, &(wfe_sorted_config_t){.flags = WFE_SORTED_OWNS_VALUES});
    require(book != NULL && sem_init(&audit_may_step, 0, 0) == 0 &&
            sem_init(&audit_has_stepped, 0, 0) == 0);

    pthread_t auditor;
    unsigned audited = 0;
    uint64_t offered = 0;
    uint64_t filled = 0;
    for (uint32_t number = 0; number < ORDERS; number++) {
        const struct order order = {number + number * 7919 % SPREAD, number, 1 + number % 9};
        add_order(order);
        offered += order.quantity;
        if (number >= DEPTH) {
            require(wfe_sorted_scan(book, NULL, 0, 0, fill_order, &filled) == 0);
        }
        if (number % (2 * DEPTH) == DEPTH) {
            require(number == DEPTH ? pthread_create(&auditor, NULL, audit, &audited) == 0
                                    : sem_post(&audit_may_step) == 0);
            sem_wait(&audit_has_stepped);
        }
    }
    closed = true;
    sem_post(&audit_may_step);
    pthread_join(auditor, NULL);

    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    printf("%d orders went through %llu KiB, while the auditor read %u\n", ORDERS,
           (unsigned long long)stats.peak_held_bytes >> 10, audited);
    require(wfe_sorted_size(book) == DEPTH && filled + offered_up_to(UINT32_MAX) == offered);
    wfe_sorted_destroy(book);
    wfe_arena_destroy(arena);
    return 0;
}
