/*
 * The dictionary's writes. Each call, as each lookup in get.c, is a section of its own on the
 * list of list.c.
 *
 * A key is present while a linked entry has it, with a value. An insert takes effect when it links
 * its entry. Every other write takes effect at a CAS on the entry's value word: a removal sets it
 * to dict_gone(), for good, and only then deletes the entry from the list. Any writer that finds
 * the entry in that state finishes the deletion, so nobody waits for the remover.
 *
 * A call that reads a value therefore has the present one. A call that reads dict_gone() found that
 * entry linked earlier, and so as the key's only one: the key was absent then, or has been since.
 *
 * Values. What a call reads from a value word is not retired yet, and a value that it stores was
 * born before its search. Either way its section has reached an era in which the value was alive,
 * and if the caller's section encloses it, that lasts until the caller leaves. One CAS takes a
 * value out, and the thread that made it disposes of the value.
 */
#include "call.h"
#include "resize.h"

/* A segment is 4 KiB, which a call links in some microseconds. With a review for every 64 keys, the
 * table can change twice as fast as it has to. */
static const struct dict_pace USUAL_PACE = {.segment_bits = 9, .review_mask = 63};

enum {
    /* In place of a write's result: it must search again. */
    AGAIN = -1
};

static const char *config_fault(const wfe_dict_config_t *config)
{
    if (!map_all_zero(config->reserved, sizeof config->reserved / sizeof *config->reserved)) {
        return "reserved is not zero: zero the whole wfe_dict_config_t first";
    }
    if ((config->flags & ~(unsigned)WFE_DICT_OWNS_VALUES) != 0) {
        return "flags has an unknown bit: the only flag is WFE_DICT_OWNS_VALUES";
    }
    return config->expected > WFE_DICT_MAX_EXPECTED ? "expected is too large: it must be 0 to 2^30"
                                                    : NULL;
}

wfe_dict_t *wfe_dict_create_paced(wfe_arena_t *arena, const wfe_dict_config_t *config,
                                  struct dict_pace pace)
{
    const char *const fault = config_fault(config);
    if (fault != NULL) {
        wfe_set_error(EINVAL, fault);
        return NULL;
    }
    struct dict_secret secret;
    wfe_thread_t *const self =
        wfe_dict_secret_init(&secret, config->seed) == 0 ? wfe_attach(arena) : NULL;
    wfe_dict_t *const dict =
        self != NULL ? wfe_arena_aligned_alloc(arena, DICT_LINE_BYTES, sizeof *dict) : NULL;
    if (dict == NULL) {
        return NULL;
    }
    *dict = (wfe_dict_t){.arena = arena,
                         .hash = config->hash,
                         .pace = pace,
                         .segment_mask = (1U << pace.segment_bits) - 1,
                         .owns_values = (config->flags & WFE_DICT_OWNS_VALUES) != 0,
                         .secret = secret};
    if (!wfe_dict_table_init(dict, self, config->expected)) {
        const int cause = errno;
        wfe_dict_destroy(dict);
        errno = cause;
        return NULL;
    }
    return dict;
}

wfe_dict_t *wfe_dict_create(wfe_arena_t *arena, const wfe_dict_config_t *config)
{
    return wfe_dict_create_paced(arena, config != NULL ? config : &(wfe_dict_config_t){0},
                                 USUAL_PACE);
}

/* For when memory is short. The operation's own section may be what pins the retired blocks, so
 * this allocates outside it, and the caller must search again. */
__attribute__((cold, noinline)) static struct dict_entry *
allocate_unpinned(wfe_dict_t *dict, wfe_thread_t *self, size_t bytes)
{
    wfe_leave(self);
    struct dict_entry *const entry = wfe_dict_allocate_after_table(dict, self, bytes);
    wfe_enter(self);
    return entry;
}

/* Links a new entry at the spot. `spare` keeps its block from one try to the next. */
CONTAINER_INLINE int add(wfe_dict_t *dict, wfe_thread_t *self, struct dict_spot spot,
                         struct dict_target target, const void *value, struct dict_entry **spare)
{
    const size_t key_size = (size_t)target.key_size;
    const bool is_short = dict_is_short(dict, key_size);
    const size_t bytes = sizeof **spare + (is_short ? 0 : key_size);
    if (*spare == NULL &&
        __builtin_expect(
            dict_hint(&dict->starved) || (*spare = wfe_alloc_block(self, bytes)) == NULL, 0)) {
        return (*spare = allocate_unpinned(dict, self, bytes)) == NULL ? ENOMEM : AGAIN;
    }
    struct dict_entry *const entry = *spare;
    if (__builtin_expect(dict_entry_of((uintptr_t)entry) != entry, 0)) {
        return wfe_set_error(ENOMEM, "the arena's back end gave an address above 2^48, which a "
                                     "dictionary cannot use");
    }
    atomic_init(&entry->next, dict_member(spot.seen));
    atomic_init(&entry->value, dict_word_of(dict, value));
    if (is_short) {
        memcpy(entry->short_key, target.key, sizeof entry->short_key);
    } else {
        entry->hash = target.hash;
        entry->key_size = (uint32_t)key_size;
        if (key_size != 0) {
            memcpy(entry->key, target.key, key_size);
        }
    }
    container_release(entry);
    if (!dict_relink(spot, dict_label(dict, target) | (uintptr_t)entry)) {
        return AGAIN;
    }
    *spare = NULL;
    return 0;
}

/* Takes the spot's entry, whose value is gone, out of the list. Whoever unlinks it retires it.
 * Kept: the mark must follow the removal in the one order of all links, and the load acquires the
 * next member. */
CONTAINER_INLINE void delete_entry(const wfe_dict_t *dict, wfe_thread_t *self,
                                   struct dict_spot spot, struct dict_target target)
{
    atomic_fetch_or(&spot.entry->next, LINK_DEAD);
    if (dict_relink(spot, dict_member(atomic_load(&spot.entry->next)))) {
        wfe_retire_block(self, spot.entry);
    } else {
        (void)wfe_dict_seek(dict, self, target, DICT_TIDY);
    }
}

/* Applies the rule to the spot's entry. */
CONTAINER_INLINE int change(const wfe_dict_t *dict, wfe_thread_t *self, struct dict_spot spot,
                            struct dict_target target, struct map_rule rule,
                            struct map_finding *found)
{
    uintptr_t word = dict_read(self, &spot.entry->value);
    if (__builtin_expect(word == dict_gone(dict), 0)) {
        delete_entry(dict, self, spot, target);
        return AGAIN;
    }
    *found = (struct map_finding){.present = true, .value = dict_value_of(dict, word)};
    const int objection = map_objection(rule, found->value);
    if (objection != 0) {
        container_acquire(spot.entry);
        return objection;
    }
    container_release(spot.entry);
    const uintptr_t next =
        rule.action == MAP_REMOVES ? dict_gone(dict) : dict_word_of(dict, rule.value);
    if (!atomic_compare_exchange_strong(&spot.entry->value, &word, next)) {
        return AGAIN;
    }
    container_acquire(spot.entry);
    if (rule.action == MAP_REMOVES) {
        delete_entry(dict, self, spot, target);
    }
    return 0;
}

/* The part of a write that needs a section. */
CONTAINER_INLINE int apply(wfe_dict_t *dict, wfe_thread_t *self, struct dict_target target,
                           struct dict_start start, struct map_rule rule, struct map_finding *found)
{
    struct dict_entry *spare = NULL;
    int status;
    do {
        const struct dict_spot spot = dict_seek(dict, self, target, start, DICT_TIDY);
        *found = (struct map_finding){0};
        if (spot.entry != NULL) {
            status = change(dict, self, spot, target, rule, found);
        } else {
            status = rule.adds ? add(dict, self, spot, target, rule.value, &spare) : ENOENT;
        }
    } while (__builtin_expect(status == AGAIN, 0));
    wfe_free_block(self, spare);
    return status;
}

/* Resizing and retiring the value come after the section, which need not last that long. */
CONTAINER_INLINE int write_sized(wfe_dict_t *dict, const void *key, size_t key_size,
                                 struct map_rule rule, struct map_finding *found)
{
    struct dict_call call;
    if (!dict_begin(&call, dict, key, key_size)) {
        return errno;
    }
    if (__builtin_expect(map_is_reserved(dict_anchor(dict), rule.value), 0)) {
        return wfe_set_error(EINVAL, "value points into the dictionary itself");
    }
    wfe_thread_t *const self = call.self;
    wfe_enter(self);
    const int status = apply(dict, self, call.target, call.start, rule, found);
    wfe_leave(self);
    if (status != 0) {
        return status;
    }
    if (!found->present || rule.action == MAP_REMOVES) {
        dict_count(dict, self, !found->present);
    }
    if (dict->owns_values) {
        map_retire_displaced(rule, *found);
    }
    return 0;
}

/* The commonest writes have a copy of the code for the commonest sizes of key, as lookups do. */
CONTAINER_INLINE int write_key(wfe_dict_t *dict, const void *key, size_t key_size,
                               struct map_rule rule, struct map_finding *found)
{
    if (!rule.compares && dict_is_two_pairs(key_size)) {
        return write_sized(dict, key, key_size, rule, found);
    }
    if (!rule.compares && key_size == sizeof(uint64_t)) {
        return write_sized(dict, key, sizeof(uint64_t), rule, found);
    }
    return write_sized(dict, key, key_size, rule, found);
}

int wfe_dict_insert(wfe_dict_t *dict, const void *key, size_t key_size, void *value, void **present)
{
    struct map_finding found = {0};
    const struct map_rule rule = {.adds = true, .action = MAP_KEEPS, .value = value};
    const int status = write_key(dict, key, key_size, rule, &found);
    if (status == EEXIST && present != NULL) {
        *present = found.value;
    }
    return status;
}

int wfe_dict_put(wfe_dict_t *dict, const void *key, size_t key_size, void *value, void **old,
                 bool *replaced)
{
    struct map_finding found = {0};
    const struct map_rule rule = {.adds = true, .action = MAP_REPLACES, .value = value};
    const int status = write_key(dict, key, key_size, rule, &found);
    if (status == 0 && old != NULL) {
        *old = found.value;
    }
    if (status == 0 && replaced != NULL) {
        *replaced = found.present;
    }
    return status;
}

int wfe_dict_remove(wfe_dict_t *dict, const void *key, size_t key_size, void **value)
{
    struct map_finding found = {0};
    const int status =
        write_key(dict, key, key_size, (struct map_rule){.action = MAP_REMOVES}, &found);
    if (status == 0 && value != NULL) {
        *value = found.value;
    }
    return status;
}

int wfe_dict_replace(wfe_dict_t *dict, const void *key, size_t key_size, void *expected,
                     void *value)
{
    const struct map_rule rule = {
        .action = MAP_REPLACES, .compares = true, .expected = expected, .value = value};
    return write_key(dict, key, key_size, rule, &(struct map_finding){0});
}

int wfe_dict_remove_if(wfe_dict_t *dict, const void *key, size_t key_size, void *expected)
{
    const struct map_rule rule = {.action = MAP_REMOVES, .compares = true, .expected = expected};
    return write_key(dict, key, key_size, rule, &(struct map_finding){0});
}
