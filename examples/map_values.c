/* Map values that are blocks: one thread reads a price while another replaces and retires it. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include <wfe/hash_map.h>

enum {
    PRODUCTS = 16,
    UPDATES = 100000
};

struct price {
    uint64_t net;
    uint64_t gross;
};

static wfe_arena_t *arena;
static wfe_hash_map_t *prices;

static int set_price(uint64_t product, uint64_t net)
{
    struct price *const price = wfe_arena_malloc(arena, sizeof *price);
    if (price == NULL) {
        return errno;
    }
    *price = (struct price){.net = net, .gross = net + net / 5};

    void *old = NULL;
    const int status = wfe_hash_map_put(prices, product, price, &old, NULL);
    if (status == 0) {
        wfe_retire(old); /* only this call was handed it, but others may be reading it */
    } else {
        wfe_free(price); /* never published */
    }
    return status;
}

static int get_price(wfe_thread_t *self, uint64_t product, struct price *copy)
{
    void *value = NULL;
    const int status = wfe_hash_map_get_protected(prices, product, wfe_slot_at(self, 0), &value);
    if (status == 0) {
        *copy = *(const struct price *)value; /* safe even if it has just been replaced */
    }
    wfe_clear(self);
    return status;
}

static void free_price(uint64_t product, void *price, void *context)
{
    (void)product;
    (void)context;
    wfe_free(price);
}

static void destroy_prices(void)
{
    wfe_hash_map_drain(prices, free_price, NULL);
    wfe_hash_map_destroy(prices);
}

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "could not %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static void *update_prices(void *unused)
{
    for (uint64_t update = 0; update < UPDATES; update++) {
        require(set_price(update % PRODUCTS, update) == 0, "set a price");
    }
    return unused;
}

int main(void)
{
    arena = wfe_arena_create(&(wfe_config_t){.name = "prices"});
    require(arena != NULL, "make the arena");
    wfe_thread_t *const self = wfe_attach(arena);
    prices = wfe_hash_map_create(arena, PRODUCTS);
    require(self != NULL && prices != NULL, "make the map");
    for (uint64_t product = 0; product < PRODUCTS; product++) {
        require(set_price(product, product) == 0, "set a price");
    }

    pthread_t writer;
    require(pthread_create(&writer, NULL, update_prices, NULL) == 0, "start a thread");
    for (uint64_t read = 0; read < UPDATES; read++) {
        const uint64_t product = read % PRODUCTS;
        struct price price = {0};
        require(get_price(self, product, &price) == 0, "find a price");
        require(price.net % PRODUCTS == product && price.gross == price.net + price.net / 5,
                "read a whole price");
    }
    pthread_join(writer, NULL);
    destroy_prices();

    wfe_stats_t stats;
    wfe_arena_stats(arena, &stats);
    require(stats.live_blocks == 0, "free every block");
    wfe_arena_destroy(arena);
    printf("read %d prices during %d updates\n", UPDATES, UPDATES);
    return EXIT_SUCCESS;
}
