#include "api/check.h"

#include "arena/registry.h"
#include "heap/block.h"
#include "platform/error.h"
#include "thread/thread.h"

void wfe_check_handle(const char *call, const wfe_thread_t *self)
{
    if (!wfe_thread_owns(record_of(self))) {
        wfe_misuse(call, "the handle %p belongs to another thread, or was detached",
                   (const void *)self);
    }
}

/* Newest first, so an arena that lives in a block of another one is asked before it. */
struct found wfe_find_anywhere(const void *address)
{
    struct found found = {NOT_HERE, NULL};
    wfe_registry_lock();
    for (wfe_arena_t *arena = wfe_registry_first(); arena != NULL && found.finding == NOT_HERE;
         arena = arena->next) {
        found = wfe_heap_find(&arena->domain.heap, address);
    }
    wfe_registry_unlock();
    return found;
}

/* Stops unless `block` is the start of a block that the heap has not got back. */
static void require_block(const char *call, const char *role, const wfe_thread_t *self,
                          const void *block)
{
    struct domain *const domain = self != NULL ? record_of(self)->domain : NULL;
    enum finding finding = domain != NULL ? wfe_heap_find(&domain->heap, block).finding : NOT_HERE;
    if (finding == NOT_HERE) {
        finding = wfe_find_anywhere(block).finding;
    }
    if (finding == NOT_HERE) {
        wfe_misuse(call, "the %s %p is a foreign pointer: no arena holds it, or not any more", role,
                   block);
    }
    if (finding == NOT_A_START) {
        wfe_misuse(call, "the %s %p is an interior pointer, not the start of a block", role, block);
    }
    if (finding == UNALLOCATED) {
        wfe_misuse(call,
                   "the %s %p is not allocated: a double free or retire, or an interior pointer",
                   role, block);
    }
    if (domain != NULL && domain != domain_of_block(block)) {
        wfe_misuse(call, "the handle is for another arena: the %s %p is in \"%s\", not \"%s\"",
                   role, block, arena_of(domain_of_block(block))->name, arena_of(domain)->name);
    }
}

void wfe_check_block(const char *call, const wfe_thread_t *self, const void *block, unsigned mark)
{
    if (self != NULL) {
        wfe_check_handle(call, self);
    }
    require_block(call, "block", self, block);
    /* Relaxed: of two threads that mark one block, one sees the other's mark. */
    const uint64_t header = __atomic_fetch_add(header_of(block), mark, __ATOMIC_RELAXED);
    if (mark != 0 && (header & (BLOCK_RETIRED | BLOCK_FREED)) != 0) {
        wfe_misuse(call, "double %s: the block %p was already %s",
                   mark == BLOCK_RETIRED ? "retire" : "free", block,
                   (header & BLOCK_RETIRED) != 0 ? "retired" : "freed");
    }
}

static bool holds_slot(const struct record *self, const wfe_slot_t *slot)
{
    const uintptr_t spare = ((uintptr_t)slot - (uintptr_t)self->handle.spare) / sizeof *slot;
    if (spare < WFE_SPARE_SLOTS) {
        return (self->handle.spare_taken & bit((unsigned)spare)) != 0;
    }
    const uintptr_t numbered = ((uintptr_t)slot - (uintptr_t)self->numbered) / sizeof *slot;
    return numbered / self->domain->bank_slots < 2 &&
           numbered % self->domain->bank_slots < atomic_load(&self->slots_used);
}

void wfe_check_protect(const wfe_thread_t *self, const volatile void *source,
                       const wfe_slot_t *slot, const void *parent)
{
    wfe_check_handle("wfe_protect", self);
    if (!holds_slot(record_of(self), slot)) {
        wfe_misuse("wfe_protect_in", "the slot is out of range: this handle does not hold it");
    }
    if ((uintptr_t)source % sizeof(void *) != 0) {
        wfe_misuse("wfe_protect", "the source %p is not the address of a pointer",
                   (const void *)source);
    }
    if (parent == NULL) {
        return;
    }
    require_block("wfe_protect", "parent", self, parent);
    const size_t size = block_usable_size(parent);
    if (size < sizeof(void *) || (uintptr_t)source - (uintptr_t)parent > size - sizeof(void *)) {
        wfe_misuse("wfe_protect", "the source %p is outside its parent, the %zu bytes at %p",
                   (const void *)source, size, parent);
    }
}

void wfe_check_protected_value(const volatile void *source, const void *value)
{
    if ((uintptr_t)value == UINTPTR_MAX) {
        wfe_misuse("wfe_protect", "the source %p holds the reserved all-ones pointer",
                   (const void *)source);
    }
}
