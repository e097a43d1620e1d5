/* Kept: its atomics are sequentially consistent for simplicity. They run only in checked mode. */
#include "checked/check_read.h"

#include "arena/registry.h"
#include "checked/stress.h"
#include "heap/block.h"
#include "platform/error.h"
#include "reclaim/hold.h"
#include "thread/thread.h"

static const size_t NO_SLOT = SIZE_MAX;

/* Spare slots come first, then both banks of numbered ones, as in record.values. */
static size_t slot_index(const struct record *self, const wfe_slot_t *slot)
{
    const uintptr_t spare = ((uintptr_t)slot - (uintptr_t)self->handle.spare) / sizeof *slot;
    if (spare < WFE_SPARE_SLOTS) {
        return spare;
    }
    const uintptr_t numbered = ((uintptr_t)slot - (uintptr_t)self->numbered) / sizeof *slot;
    return numbered / self->domain->bank_slots < 2 ? WFE_SPARE_SLOTS + numbered : NO_SLOT;
}

static bool holds_slot(const struct record *self, size_t index)
{
    if (index < WFE_SPARE_SLOTS) {
        return (self->handle.spare_taken & bit((unsigned)index)) != 0;
    }
    return index != NO_SLOT &&
           (index - WFE_SPARE_SLOTS) % self->domain->bank_slots < atomic_load(&self->slots_used);
}

static const char NOT_HELD[] = "the slot is out of range: this handle does not hold it";

void wfe_check_slot(const char *call, const wfe_thread_t *self, const wfe_slot_t *slot)
{
    if (!holds_slot(record_of(self), slot_index(record_of(self), slot))) {
        wfe_misuse(call, "%s", NOT_HELD);
    }
}

/* Ending another thread's protection does no harm while that thread waits, which cannot be seen
 * from here. But if the thread has gone, the protection lapsed before its user meant it to. */
static void check_ender(const char *call, const wfe_thread_t *self)
{
    if (atomic_load(&member_of(record_of(self))->owner) == NULL) {
        wfe_check_handle(call, self);
    } else if (!wfe_thread_owns(record_of(self))) {
        wfe_check_warn(WARN_OTHER_THREAD, call,
                       "the handle %p belongs to another thread: a slot or a guard must stay with "
                       "the thread that took it",
                       (const void *)self);
    }
}

/* A slot of the handle's own that nobody holds is empty, so clearing it does no harm. */
static void check_ended(const char *call, const wfe_thread_t *self, size_t index)
{
    if (index == NO_SLOT) {
        wfe_misuse(call, "%s", NOT_HELD);
    }
    if (!holds_slot(record_of(self), index)) {
        wfe_check_warn(WARN_SLOT_NOT_HELD, call,
                       "the slot is not held: it was returned already, or never taken");
    }
}

void wfe_check_clear(const wfe_thread_t *self, const wfe_slot_t *slot)
{
    check_ender("wfe_slot_clear", self);
    check_ended("wfe_slot_clear", self, slot_index(record_of(self), slot));
}

void wfe_check_return(const wfe_thread_t *self, const wfe_slot_t *slots, unsigned count)
{
    check_ender("wfe_slots_return", self);
    const size_t first = slot_index(record_of(self), slots);
    for (size_t i = 0; i < count; i++) {
        const bool spare = first < WFE_SPARE_SLOTS && first + i < WFE_SPARE_SLOTS;
        check_ended("wfe_slots_return", self, spare ? first + i : NO_SLOT);
    }
}

void wfe_check_source(const char *call, const volatile void *source)
{
    if ((uintptr_t)source % sizeof(void *) != 0) {
        wfe_misuse(call, "the source %p is not the address of a pointer", (const void *)source);
    }
}

/* A walk has only its era to remember by. The number of its section is mixed into bits in which
 * that era and the clock agree, so the wrong number takes it far from the clock. */
enum {
    SEAL_SHIFT = 42
};

uint64_t wfe_check_seal_walk(const struct record *self, uint64_t era)
{
    return era ^ ((uint64_t)member_of(self)->sections << SEAL_SHIFT & low_bits(COUNTDOWN_SHIFT));
}

uint64_t wfe_check_open_walk(const struct record *self, uint64_t sealed)
{
    const uint64_t era = wfe_check_seal_walk(self, sealed);
    const uint64_t distance = era - clock_now(self->domain) + bit(SEAL_SHIFT - 1);
    if ((distance & low_bits(COUNTDOWN_SHIFT)) >= bit(SEAL_SHIFT)) {
        wfe_misuse("wfe_follow", "the walk was begun in a section that has ended: begin a new walk "
                                 "from a root after each outermost wfe_enter");
    }
    return era;
}

/* A scan uses this word only while the slot protects by value, which it has just ceased to do. */
void wfe_check_note(wfe_thread_t *self, const wfe_slot_t *slot, const void *value)
{
    struct record *const record = record_of(self);
    atomic_store(&record->values[slot_index(record, slot)], (uintptr_t)value);
}

/* An era from before the block was born stands for an earlier block at that address. */
static bool slot_is_for(const struct record *self, size_t index, const void *block)
{
    const wfe_slot_t *const slot = index < WFE_SPARE_SLOTS
                                       ? &self->handle.spare[index]
                                       : &self->numbered[index - WFE_SPARE_SLOTS];
    return word_load(&slot->era) >= header_alloc_era(block_header(block)) &&
           atomic_load(&self->values[index]) - (uintptr_t)block < page_of(block)->head.usable_bytes;
}

static bool is_only_protection(const struct record *self, size_t index, const void *block)
{
    if (!slot_is_for(self, index, block) || !record_is_idle(self) || hold_any(block)) {
        return false;
    }
    for (size_t other = 0; other < WFE_SPARE_SLOTS + 2 * (size_t)self->domain->bank_slots;
         other++) {
        if (other != index && holds_slot(self, other) && slot_is_for(self, other, block)) {
            return false;
        }
    }
    return true;
}

enum glance {
    IN_A_CHUNK,
    PERHAPS_IN_A_HUGE_BLOCK,
    ELSEWHERE
};

/* Spares most reads the lock of wfe_heap_find(), under which a stalled reader would stop writers.
 * Descriptors last as long as the heap. One that is changing has no live block, so a wrong answer
 * about it concerns no valid source or value. */
__attribute__((no_sanitize("thread"))) static enum glance glance_at(const struct heap *heap,
                                                                    uintptr_t address)
{
    enum glance result = ELSEWHERE;
    for (const volatile struct chunk *chunk = pool_chunks(&heap->pool); chunk != NULL;
         chunk = chunk->next) {
        if (chunk->huge != NULL) {
            result = PERHAPS_IN_A_HUGE_BLOCK;
        } else if ((address - (uintptr_t)chunk->base) / PAGE_BYTES < chunk->pages) {
            return IN_A_CHUNK;
        }
    }
    return result;
}

/* A helper claims the source's address, which keeps the block; but the call is not as documented,
 * and memory that the block owns would get no such cover. */
static void check_root(const wfe_thread_t *self, const volatile void *source)
{
    struct heap *const heap = &record_of(self)->domain->heap;
    if (wfe_check_has_warned(WARN_NO_PARENT) || glance_at(heap, (uintptr_t)source) == ELSEWHERE) {
        return;
    }
    const void *const block = wfe_heap_find(heap, (const void *)source).block;
    if (block != NULL) {
        wfe_check_warn(WARN_NO_PARENT, "wfe_protect",
                       "the parent is NULL, but the source %p is inside the block %p: pass that "
                       "block as the parent",
                       (const void *)source, block);
    }
}

void wfe_check_parent(const wfe_thread_t *self, const volatile void *source, const wfe_slot_t *slot,
                      const void *parent)
{
    if (parent == NULL) {
        check_root(self, source);
        return;
    }
    wfe_check_allocated("wfe_protect", "parent", self, parent);
    const size_t size = block_usable_size(parent);
    const bool inside =
        size >= sizeof(void *) && (uintptr_t)source - (uintptr_t)parent <= size - sizeof(void *);
    if (!inside && block_destructor(parent) == NULL) {
        wfe_misuse("wfe_protect",
                   "the source %p is outside its parent, the %zu bytes at %p, which has no "
                   "destructor that could own it",
                   (const void *)source, size, parent);
    }
    /* The slot changes only after the read, so harm comes only if the parent is used again. */
    if (is_only_protection(record_of(self), slot_index(record_of(self), slot), parent)) {
        wfe_check_warn(WARN_PARENT_SLOT, "wfe_protect",
                       "the slot is the only one that protects the parent %p, which may be "
                       "reclaimed as soon as this call returns: use another slot",
                       parent);
    }
}

/* The caller may keep a block of another arena alive in some other way. An unbounded section may be
 * a signal handler's, which must take no lock. */
void wfe_check_value(const char *call, const wfe_thread_t *self, const volatile void *source,
                     const void *value)
{
    if ((uintptr_t)value == UINTPTR_MAX) {
        wfe_misuse(call, "the source %p holds the reserved all-ones pointer", (const void *)source);
    }
    struct domain *const domain = record_of(self)->domain;
    if (value == NULL || wfe_registry_count() == 1 || wfe_check_has_warned(WARN_OTHER_ARENA) ||
        record_is_unbounded(record_of(self)) ||
        glance_at(&domain->heap, (uintptr_t)value) == IN_A_CHUNK ||
        wfe_heap_find(&domain->heap, value).finding != NOT_HERE) {
        return;
    }
    char name[WFE_MAX_NAME + 1];
    if (wfe_find_anywhere(value, name).block != NULL) {
        wfe_check_warn(WARN_OTHER_ARENA, call,
                       "the value %p is from another arena, so this call does not protect it: it "
                       "is in \"%s\", not \"%s\"",
                       value, name, arena_of(domain)->name);
    }
}
