/* One sorted list as a map. The algorithm is in sorted_list.h. */
#include <wfe/list.h>

#include "sorted_list.h"

struct wfe_list {
    list_link_t head;
    wfe_arena_t *arena;
};

static inline struct list_ref list_of(wfe_list_t *map)
{
    return (struct list_ref){.arena = map->arena, .holder = map, .head = &map->head};
}

wfe_list_t *wfe_list_create(wfe_arena_t *arena)
{
    wfe_list_t *const map = wfe_arena_malloc(arena, sizeof *map);
    if (map != NULL) {
        atomic_init(&map->head, 0);
        map->arena = arena;
    }
    return map;
}

void wfe_list_destroy(wfe_list_t *map)
{
    if (map != NULL) {
        wfe_list_drain(map, NULL, NULL);
        wfe_free(map);
    }
}

int wfe_list_get(wfe_list_t *map, uint64_t key, void **value)
{
    return list_get(list_of(map), key, NULL, value);
}

int wfe_list_get_protected(wfe_list_t *map, uint64_t key, wfe_slot_t *slot, void **value)
{
    return slot == NULL ? container_refuse_no_slot() : list_get(list_of(map), key, slot, value);
}

int wfe_list_insert(wfe_list_t *map, uint64_t key, void *value)
{
    return list_store(list_of(map), key, value, false, NULL, NULL);
}

int wfe_list_put(wfe_list_t *map, uint64_t key, void *value, void **old, bool *replaced)
{
    return list_store(list_of(map), key, value, true, old, replaced);
}

int wfe_list_remove(wfe_list_t *map, uint64_t key, void **value)
{
    return list_remove(list_of(map), key, value);
}

void wfe_list_drain(wfe_list_t *map, container_visit_t *visit, void *context)
{
    list_drain(list_of(map), visit, context);
}
