/*
 * Michael's hash map: a fixed table whose buckets are the sorted lists of sorted_list.h. A key
 * belongs to one bucket for good, so the map is right because each list is.
 *
 * The table is cut into segments, a block each, because a reserved arena has no large blocks.
 */
#include <wfe/hash_map.h>

#include "sorted_list.h"

enum {
    DEFAULT_EXPECTED = 1024,
    /* At least two buckets, which keeps the hash's shift below 64. */
    MIN_BUCKET_BITS = 1,
    /* Segments of 256 KiB: the directory of the largest table is no larger than that either. */
    SEGMENT_BITS = 15,
    SEGMENT_BUCKETS = 1 << SEGMENT_BITS,
    HASH_BITS = 64
};

/* Nothing here changes after creation. */
struct wfe_hash_map {
    wfe_arena_t *arena;
    unsigned shift; /* leaves as many of the hash's top bits as index the table */
    unsigned segment_count;
    list_link_t *segments[];
};

/* A product's top bits depend on all bits of the key, but keep the pattern of keys that are evenly
 * spaced. Folding them down and multiplying again breaks it. The factor is 2^64 over the golden
 * ratio. */
static inline uint64_t hash_of(uint64_t key)
{
    const uint64_t factor = UINT64_C(0x9E3779B97F4A7C15);
    const uint64_t product = key * factor;
    return (product ^ (product >> (HASH_BITS / 2))) * factor;
}

static inline struct list_ref bucket_at(const wfe_hash_map_t *map, size_t index)
{
    list_link_t *const segment = map->segments[index / SEGMENT_BUCKETS];
    return (struct list_ref){
        .arena = map->arena, .holder = segment, .head = &segment[index % SEGMENT_BUCKETS]};
}

/* Also asks the processor for the first node, which then arrives while the operation attaches and
 * waits at its fence. Relaxed, and unprotected: the address is only a hint. */
static inline struct list_ref bucket_of(const wfe_hash_map_t *map, uint64_t key)
{
    const struct list_ref bucket = bucket_at(map, hash_of(key) >> map->shift);
    __builtin_prefetch(list_node_at(atomic_load_explicit(bucket.head, memory_order_relaxed)));
    return bucket;
}

static size_t bucket_count(const wfe_hash_map_t *map)
{
    return (size_t)1 << (HASH_BITS - map->shift);
}

static void free_table(wfe_hash_map_t *map)
{
    for (unsigned i = 0; i < map->segment_count; i++) {
        wfe_free(map->segments[i]);
    }
    wfe_free(map);
}

static bool add_segment(wfe_hash_map_t *map, size_t buckets)
{
    list_link_t *const segment = wfe_arena_malloc(map->arena, buckets * sizeof *segment);
    if (segment == NULL) {
        return false;
    }
    for (size_t i = 0; i < buckets; i++) {
        atomic_init(&segment[i], 0);
    }
    map->segments[map->segment_count++] = segment;
    return true;
}

wfe_hash_map_t *wfe_hash_map_create(wfe_arena_t *arena, size_t expected)
{
    if (expected > WFE_HASH_MAP_MAX_EXPECTED) {
        wfe_set_error(EINVAL, "expected is too large: it must be 0 to 2^30");
        return NULL;
    }
    unsigned bits = MIN_BUCKET_BITS;
    while (((size_t)1 << bits) < (expected == 0 ? DEFAULT_EXPECTED : expected)) {
        bits++;
    }
    const unsigned segments = bits > SEGMENT_BITS ? 1U << (bits - SEGMENT_BITS) : 1;
    wfe_hash_map_t *const map =
        wfe_arena_malloc(arena, sizeof *map + segments * sizeof(list_link_t *));
    if (map == NULL) {
        return NULL;
    }
    map->arena = arena;
    map->shift = HASH_BITS - bits;
    map->segment_count = 0;
    while (map->segment_count < segments) {
        if (!add_segment(map, bucket_count(map) / segments)) {
            const int cause = errno;
            free_table(map);
            errno = cause;
            return NULL;
        }
    }
    return map;
}

void wfe_hash_map_destroy(wfe_hash_map_t *map)
{
    if (map != NULL) {
        wfe_hash_map_drain(map, NULL, NULL);
        free_table(map);
    }
}

int wfe_hash_map_get(wfe_hash_map_t *map, uint64_t key, void **value)
{
    return list_get(bucket_of(map, key), key, NULL, value);
}

int wfe_hash_map_get_protected(wfe_hash_map_t *map, uint64_t key, wfe_slot_t *slot, void **value)
{
    return slot == NULL ? container_refuse_no_slot()
                        : list_get(bucket_of(map, key), key, slot, value);
}

int wfe_hash_map_insert(wfe_hash_map_t *map, uint64_t key, void *value)
{
    return list_store(bucket_of(map, key), key, value, false, NULL, NULL);
}

int wfe_hash_map_put(wfe_hash_map_t *map, uint64_t key, void *value, void **old, bool *replaced)
{
    return list_store(bucket_of(map, key), key, value, true, old, replaced);
}

int wfe_hash_map_remove(wfe_hash_map_t *map, uint64_t key, void **value)
{
    return list_remove(bucket_of(map, key), key, value);
}

void wfe_hash_map_drain(wfe_hash_map_t *map, container_visit_t *visit, void *context)
{
    for (size_t index = 0; index < bucket_count(map); index++) {
        list_drain(bucket_at(map, index), visit, context);
    }
}
