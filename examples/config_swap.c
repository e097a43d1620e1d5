/* A configuration that many threads read and one replaces. It owns a string from malloc. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/wfe.h>

enum {
    READERS = 3,
    VERSIONS = 2000
};

struct config {
    long version;
    char *banner; /* from malloc */
};

static struct config *_Atomic current;
static atomic_long destroyed;

static void destroy_config(void *block)
{
    struct config *const config = block;
    free(config->banner); /* libwfe reclaims the block itself afterwards */
    destroyed++;
}

/* If this succeeds, the configuration owns `banner`. */
static bool publish(wfe_thread_t *self, long version, char *banner)
{
    struct config *const fresh = wfe_alloc_object(self, sizeof *fresh, destroy_config);
    if (fresh == NULL) {
        return false;
    }
    fresh->version = version;
    fresh->banner = banner;
    wfe_retire(atomic_exchange(&current, fresh));
    return true;
}

static void publish_or_exit(wfe_thread_t *self, long version)
{
    char text[32];
    snprintf(text, sizeof text, "%ld", version);
    char *const banner = strdup(text);
    if (banner == NULL || !publish(self, version, banner)) {
        perror("could not publish");
        exit(EXIT_FAILURE);
    }
}

static void *read_until_last(void *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    assert(self != NULL);
    for (long version = 0; version < VERSIONS;) {
        wfe_enter(self);
        const struct config *const config = wfe_read(self, &current);
        version = config->version;
        assert(strtol(config->banner, NULL, 10) == version); /* it lasts as its owner does */
        wfe_leave(self);
    }
    return NULL;
}

int main(void)
{
    wfe_arena_t *const arena =
        wfe_arena_create(&(wfe_config_t){.name = "config", .limit_bytes = 8 << 20});
    if (arena == NULL) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return 1;
    }
    wfe_thread_t *const self = wfe_attach(arena);
    assert(self != NULL);
    publish_or_exit(self, 1);

    pthread_t readers[READERS];
    for (int i = 0; i < READERS; i++) {
        pthread_create(&readers[i], NULL, read_until_last, arena);
    }
    for (long version = 2; version <= VERSIONS; version++) {
        publish_or_exit(self, version);
    }
    for (int i = 0; i < READERS; i++) {
        pthread_join(readers[i], NULL);
    }
    wfe_retire(atomic_exchange(&current, NULL));
    wfe_arena_destroy(arena);

    printf("%ld of %d versions destroyed\n", atomic_load(&destroyed), VERSIONS);
    return destroyed == VERSIONS ? 0 : 1;
}
