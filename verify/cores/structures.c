/* Written with slots, as the hash map is. The benchmark's adapter or stand-in turns those into each
 * scheme's own calls. */
#include "structures.h"

#include <errno.h>
#include <stdatomic.h>

#include <wfe/hash_map.h>

#include "../../bench/harness/scheme.h"
#include "model/caches.h"

struct object {
    uint64_t version, negated; /* a reader to whom they do not add up to 0 has read freed memory */
};

static struct {
    _Alignas(LINE_BYTES) struct object *_Atomic object;
    _Alignas(LINE_BYTES) wfe_arena_t *arena;
    wfe_hash_map_t *map;
} shared;

static wfe_thread_t *handle(void)
{
    wfe_thread_t *const self = wfe_attach(shared.arena);
    if (self == NULL) {
        fail("a thread could not attach");
    }
    return self;
}

void structures_start(unsigned threads, unsigned batch)
{
#ifdef PEER_HEADER
    shared.arena = scheme_start(threads, batch);
#else
    (void)batch;
    shared.arena = scheme_start(threads, 0);
#endif
    if (shared.arena == NULL) {
        fail("cannot make the arena");
    }
}

void structures_attach(void)
{
    (void)handle();
}

uint64_t structures_unreclaimed(void)
{
    return scheme_unreclaimed();
}

void map_create(uint64_t expected)
{
    shared.map = wfe_hash_map_create(shared.arena, expected);
    if (shared.map == NULL) {
        fail("cannot make the map");
    }
}

static bool succeeded(int status, int refusal, bool value_is_right)
{
    if (status == 0 ? !value_is_right : status != refusal) {
        fail("an operation failed, or gave a wrong value");
    }
    return status == 0;
}

/* A key's value is the key. */
bool map_get(uint64_t key)
{
    void *value = NULL;
    const int status = wfe_hash_map_get(shared.map, key, &value);
    return succeeded(status, ENOENT, (uintptr_t)value == key);
}

bool map_insert(uint64_t key)
{
    return !succeeded(wfe_hash_map_insert(shared.map, key, (void *)key), EEXIST, true);
}

bool map_put(uint64_t key)
{
    bool replaced = false;
    succeeded(wfe_hash_map_put(shared.map, key, (void *)key, NULL, &replaced), 0, true);
    return replaced;
}

bool map_remove(uint64_t key)
{
    void *value = NULL;
    const int status = wfe_hash_map_remove(shared.map, key, &value);
    return succeeded(status, ENOENT, (uintptr_t)value == key);
}

/* The exchange pairs with the readers' loads of the object. */
void object_replace(uint64_t version)
{
    wfe_thread_t *const self = handle();
    struct object *const fresh = wfe_alloc_block(self, sizeof *fresh);
    if (fresh == NULL) {
        fail("cannot allocate an object");
    }
    *fresh = (struct object){version, -version};
    struct object *const old = atomic_exchange(&shared.object, fresh);
    if (old != NULL) {
        wfe_retire_block(self, old);
    }
}

void object_read(void)
{
    wfe_thread_t *const self = handle();
    wfe_slot_t *const slot = wfe_slots_take(self, 1);
    const struct object *const object = wfe_protect_in(self, &shared.object, slot, NULL);
    if (object->version + object->negated != 0) {
        fail("a reader saw an object that was reclaimed");
    }
    wfe_slots_return(self, slot, 1);
}
