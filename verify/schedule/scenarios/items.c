#include "scenarios/items.h"

#include <errno.h>

enum {
    MAX_ITEMS = 512
};

struct fate {
    enum item_kind kind;
    uint64_t born;       /* for wfe_defer() */
    void **link;         /* where it is */
    struct item *part;   /* what its destructor frees */
    uint64_t retired_at; /* when its retire had returned, or 0 */
    bool is_retiring, is_dying, is_dead;
    uint64_t whole; /* the id of the item that it is a part of */
};

static struct items {
    uint64_t count, retires;
    unsigned barriers, destructors; /* under way */
    bool puts_off;
    bool asks[MAX_ACTORS + 1]; /* the thread is in a call that runs destructors on request */
    struct fate fates[MAX_ITEMS];
} items;

static struct fate *fate_of(uint64_t id)
{
    REQUIRE(id > 0 && id <= items.count, "an item was destroyed under its user");
    return &items.fates[id];
}

static void *acquire_outside(void)
{
    return shadow_backend.acquire(NULL, CACHE_LINE, CACHE_LINE);
}

static void destroy(void *block)
{
    struct item *const item = block;
    struct fate *const fate = fate_of(user_read(&item->id));
    REQUIRE(!fate->is_dying, "a destructor ran twice");
    REQUIRE(!items.puts_off || !fate->is_retiring || items.asks[running->index],
            "a destructor was not put off");
    fate->is_dying = true;
    items.destructors++;
    user_exchange(&item->link, NULL);
    user_write(&item->id, 0);
    wfe_free(fate->part);
    if (fate->kind == ITEM_OWNER || fate->kind == ITEM_DEFERRED) {
        shadow_backend.release(NULL, fate->kind == ITEM_OWNER ? fate->link : block, CACHE_LINE);
    }
    count_if(true, fate->kind == ITEM_DEFERRED ? EVENT_DEFERRED_CALL : EVENT_DESTRUCTOR);
    items.destructors--;
    fate->is_dead = true;
}

static struct item *allocate(enum item_kind kind)
{
    if (kind == ITEM_DEFERRED) {
        return acquire_outside();
    }
    struct item *const item = kind == ITEM_PLAIN
                                  ? wfe_alloc_block(attached(), sizeof *item)
                                  : wfe_alloc_object(attached(), sizeof *item, destroy);
    REQUIRE(item != NULL, "%s", wfe_last_error());
    return item;
}

/* Every other deferred call is not told when its item was born. */
static struct item *make(enum item_kind kind, struct item *part)
{
    struct item *const item = allocate(kind);
    const uint64_t id = ++items.count;
    REQUIRE(id < MAX_ITEMS, "too many items");
    struct fate *const fate = &items.fates[id];
    *fate = (struct fate){.kind = kind, .part = part};
    fate->born = kind == ITEM_DEFERRED && id % 2 == 1 ? wfe_era(attached()) : 0;
    fate->link = kind == ITEM_OWNER ? acquire_outside() : &item->link;
    *fate->link = fate;
    if (part != NULL) {
        fate_of(part->id)->whole = id;
    }
    user_write(&item->id, id);
    return item;
}

struct item *item_make(enum item_kind kind)
{
    return make(kind, kind == ITEM_OBJECT ? make(ITEM_OBJECT, NULL) : NULL);
}

/* A retire comes before another thread's barrier only once its stores can be seen. */
void item_retire(struct item *item)
{
    if (item == NULL) {
        return;
    }
    struct fate *const fate = fate_of(user_read(&item->id));
    fate->is_retiring = true;
    if (fate->kind == ITEM_DEFERRED) {
        REQUIRE(wfe_defer(attached(), destroy, item, fate->born) == 0, "%s", wfe_last_error());
    } else {
        wfe_retire(item);
    }
    if (fate->kind != ITEM_PLAIN) {
        memory_flush(running);
        fate->retired_at = ++items.retires;
        count_if(items.puts_off && !fate->is_dying, EVENT_POSTPONED);
    }
}

struct reference item_refer(struct item *item)
{
    const struct reference reference = {item, item != NULL ? user_read(&item->id) : 0};
    item_use(reference);
    return reference;
}

void item_use(struct reference reference)
{
    REQUIRE(reference.item == NULL || (user_read(&reference.item->id) == reference.id &&
                                       !fate_of(reference.id)->is_dying),
            "a protected item was destroyed or reused");
}

void item_read_link(struct reference reference)
{
    const struct fate *const fate = fate_of(reference.id);
    REQUIRE(wfe_read(attached(), fate->link) == fate, "a read gave a wrong value");
}

void item_protect_link(struct reference reference, unsigned slot)
{
    const struct fate *const fate = fate_of(reference.id);
    REQUIRE(wfe_protect(attached(), fate->link, slot, reference.item) == fate,
            "a protect gave a wrong value");
}

struct item *item_part(struct reference reference)
{
    return fate_of(reference.id)->part;
}

enum item_kind item_kind_of(struct reference reference)
{
    return fate_of(reference.id)->kind;
}

bool item_is_gone(struct reference reference)
{
    const struct fate *const fate = fate_of(reference.id);
    return fate->kind == ITEM_PLAIN ? *shadow_state((uintptr_t)reference.item) != WORD_PAYLOAD
                                    : fate->is_dead;
}

/* A part is due with the whole whose destructor frees it. */
static void require_dead(uint64_t retires)
{
    for (uint64_t id = 1; id <= items.count; id++) {
        const struct fate *const fate = &items.fates[id];
        const uint64_t retired_at = (fate->whole != 0 ? fate_of(fate->whole) : fate)->retired_at;
        REQUIRE(retired_at == 0 || retired_at > retires || fate->is_dead,
                "a barrier returned before a destructor had");
    }
}

int items_barrier(int timeout_ms)
{
    const uint64_t retires = items.retires;
    const uint64_t waits = running->waits;
    count_if(items.barriers++ > 0, EVENT_TWO_BARRIERS);
    count_if(items.destructors > 0, EVENT_DESTROYING);
    items.asks[running->index] = true;
    const int status = wfe_barrier(arena, timeout_ms);
    items.asks[running->index] = false;
    items.barriers--;
    REQUIRE(status == 0 || (status == ETIMEDOUT && timeout_ms >= 0), "%s", wfe_last_error());
    count_if(true, status == 0 ? EVENT_WAIT_OVER : EVENT_TIMED_OUT);
    count_if(running->waits > waits, EVENT_WAITED);
    if (status == 0) {
        require_dead(retires);
    }
    return status;
}

void items_clean_up(struct actor *self)
{
    items.asks[self->index] = true;
    wfe_cleanup(attached());
    items.asks[self->index] = false;
}

void items_open(wfe_config_t config)
{
    world_open(config);
    items.count = items.retires = 0;
    items.puts_off = (config.flags & WFE_DEFER_DESTRUCTORS) != 0;
}

void items_close(void)
{
    event_counts[EVENT_REVOKED] += arena->domain.revocations;
    items.puts_off = false;
    world_close();
    for (uint64_t id = 1; id <= items.count; id++) {
        REQUIRE(items.fates[id].kind == ITEM_PLAIN || items.fates[id].is_dead,
                "a destructor did not run");
    }
}
