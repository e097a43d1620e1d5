/*
 * The inline paths of <wfe/wfe.h>, and the layout that they freeze. Nothing here is API, but all of
 * it is ABI: programs have it compiled in.
 *
 * Each path handles the common case and leaves the rest to a wfe_impl_ function. The library turns
 * a path off by making its test fail, which is how checked mode and sanitizer support work on
 * ordinary builds at no cost to them.
 *
 * The __atomic built-ins on plain fields keep this file valid as both C and C++.
 */
#ifndef WFE_INLINE_H
#define WFE_INLINE_H

#include <wfe/wfe.h>

#if !defined(__LP64__)
#error "libwfe needs a 64-bit target"
#endif

#ifdef __cplusplus
extern "C" {
#define WFE_IMPL_NULL nullptr
#define WFE_IMPL_CAST(type, value) (reinterpret_cast<type>(value))
#else
#define WFE_IMPL_NULL NULL
#define WFE_IMPL_CAST(type, value) ((type)(value))
#endif
#define WFE_IMPL_LIKELY(condition) (__builtin_expect((condition), 1) != 0)

/* No era: the clock starts above it. */
#define WFE_IMPL_NO_ERA UINT64_C(0)
/* What a handle's clock reads when its protects must go to the library. */
#define WFE_IMPL_DIVERTED UINT64_MAX

enum {
    WFE_IMPL_PAGE_BYTES = 32768, /* pages are aligned to their size */
    WFE_IMPL_HEADER_BYTES = 8,   /* each block's header word: alloc_era and flags */
    WFE_IMPL_ERA_SHIFT = 4,      /* the header's bits below this are flags */
    WFE_IMPL_HAS_DESTRUCTOR = 1, /* one such flag */
    WFE_IMPL_CLASS_STEP = 16,    /* the smallest size classes are this far apart ... */
    WFE_IMPL_STEPPED_MAX = 264,  /* ... up to this size */
    WFE_IMPL_BINS = 48,          /* every page's size_class is below this */
    WFE_IMPL_CLEARED_SLOTS = 4   /* every thread has this many numbered slots */
};

/* The header may be memory that a program has used under another type. */
typedef uint64_t __attribute__((may_alias)) wfe_impl_header_t;

struct wfe_slot {
    uint64_t era;
};

/* The start of an arena. */
struct wfe_impl_clock {
    uint64_t era;
    uint64_t gate; /* not zero: allocating and freeing go to the library */
};

/* The start of a page. */
struct wfe_impl_page {
    uint64_t block_bytes;
    uint64_t usable_bytes;
    uint64_t size_class;
};

/* A thread's free blocks of one size class, linked through their headers. */
struct wfe_impl_bin {
    void *head;
    uint64_t room;
};

/* The start of a thread's record. */
struct wfe_thread {
    /* Scanned by other threads. */
    uint64_t reservation[2]; /* (era, tag): the only era that is published with a fence */
    wfe_slot_t spare[WFE_SPARE_SLOTS];

    /* The owner's, though others read the ring, its counts and the depth. */
    const uint64_t *protect_clock; /* what the inline paths of earlier releases read */
    const struct wfe_impl_clock *clock;
    wfe_slot_t *slots;
    unsigned slots_ready; /* numbered slots that scans are known to cover */
    unsigned spare_ready; /* likewise for spare slots */
    uint64_t spare_taken; /* a bit for each */
    uint64_t clear_diverted;
    void **batch;                       /* the ring */
    uint64_t batch_blocks, batch_bytes; /* all that was ever put in it */
    uint64_t blocks_due; /* always 0, which sends version 1.0's inline retire to the library */
    uint64_t bytes_due, retire_due; /* the bytes and the blocks that call for cleanup */
    unsigned depth;                 /* of sections */
    unsigned leave_diverted, return_diverted;
    unsigned ring_mask;
    struct wfe_impl_bin bins[WFE_IMPL_BINS];

    /* Scanned. These outlast their section, as a lease, unless leave_diverted is set. */
    uint64_t lower, upper; /* the interval of a section; none if `lower` is no era */
    uint64_t unbounded;    /* the era at which an unbounded section began */
    uint64_t walk_era;     /* the last that a walk published; the interval reaches beyond it */

    const uint64_t *inline_clock; /* the arena's era, or WFE_IMPL_DIVERTED */
    uint64_t drowsy;              /* not zero: scans may stop reading this record */
};

/* Only values pass between a walk and the library, so that the walk can stay in registers. */
struct wfe_walk {
    wfe_thread_t *self;
    uint64_t era; /* no era once it has lapsed */
};

WFE_API void *wfe_impl_alloc(wfe_thread_t *self, size_t size);
WFE_API void wfe_impl_retire(wfe_thread_t *self, void *block);
WFE_API void wfe_impl_free(wfe_thread_t *self, void *block);
WFE_API void *wfe_impl_protect(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                               const void *parent) __attribute__((cold));
WFE_API void wfe_impl_clear(wfe_thread_t *self);
WFE_API wfe_slot_t *wfe_impl_slot(wfe_thread_t *self, unsigned slot) __attribute__((cold));
WFE_API wfe_slot_t *wfe_impl_slots_take(wfe_thread_t *self, unsigned count);
WFE_API void wfe_impl_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count);
WFE_API void wfe_impl_slot_clear(wfe_thread_t *self, wfe_slot_t *slot);
WFE_API void wfe_impl_enter(wfe_thread_t *self) __attribute__((cold));
WFE_API void wfe_impl_enter_unbounded(wfe_thread_t *self) __attribute__((cold));
WFE_API void *wfe_impl_read(wfe_thread_t *self, const volatile void *source) __attribute__((cold));
WFE_API uint64_t wfe_impl_walk_begin(wfe_thread_t *self) __attribute__((cold));
WFE_API uint64_t wfe_impl_follow(wfe_thread_t *self, uint64_t era, const volatile void *source,
                                 const void *value) __attribute__((cold));
WFE_API void wfe_impl_leave(wfe_thread_t *self) __attribute__((cold));
WFE_API void wfe_impl_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot);

/* The rest are for <wfe/wfe.hpp>. */

/* The start of a block that stands for a deferred call. The call's state follows it. */
struct wfe_impl_call {
    void (*run)(struct wfe_impl_call *call);
    void *arg; /* what readers may hold */
};

/* As wfe_free(), but the destructor has run when it returns; see wfe::destroy(). */
WFE_API void wfe_impl_destroy(void *block);
/* The block that `inside` points into; NULL for NULL. */
WFE_API void *wfe_impl_block_of(const void *inside);
/* The arena that has a block at `address`, or NULL. It takes any address, and locks. */
WFE_API wfe_arena_t *wfe_impl_arena_of(const void *address);
/* Fails as wfe_defer(). Fill the call in and retire it, or else free it. */
WFE_API struct wfe_impl_call *wfe_impl_call_make(wfe_thread_t *self, size_t alignment, size_t size,
                                                 uint64_t born);
WFE_API void wfe_impl_call_retire(wfe_thread_t *self, struct wfe_impl_call *call);

/* Goes by the byte before the block, since an over-aligned one may start on a page boundary. */
static inline struct wfe_impl_page *wfe_impl_page_of(const void *block)
{
    const uintptr_t page_bytes = WFE_IMPL_PAGE_BYTES;
    return WFE_IMPL_CAST(struct wfe_impl_page *,
                         (WFE_IMPL_CAST(uintptr_t, block) - 1) & ~(page_bytes - 1));
}

/* The header is stored after the usable bytes. In front of an aligned block it would often lie in
 * the cache line of two other blocks, and writing it would take that line from their readers. */
static inline wfe_impl_header_t *wfe_impl_header(const void *block, size_t usable_bytes)
{
    return WFE_IMPL_CAST(wfe_impl_header_t *, WFE_IMPL_CAST(uintptr_t, block) + usable_bytes);
}

static inline void *wfe_impl_bin_pop(struct wfe_impl_bin *bin, size_t usable_bytes)
{
    void *const block = bin->head;
    bin->head = WFE_IMPL_CAST(void *, *wfe_impl_header(block, usable_bytes));
    __atomic_store_n(&bin->room, bin->room + 1, __ATOMIC_RELAXED);
    return block;
}

static inline void wfe_impl_bin_push(struct wfe_impl_bin *bin, void *block, size_t usable_bytes)
{
    const uint64_t room = bin->room;
    *wfe_impl_header(block, usable_bytes) = WFE_IMPL_CAST(uintptr_t, bin->head);
    bin->head = block;
    __atomic_store_n(&bin->room, room - 1, __ATOMIC_RELAXED);
}

/* Sequentially consistent: after the publishing exchange, it pairs with the fence that precedes
 * every retire_era. It also acquires the caller's own store of the pointer. */
static inline void *wfe_impl_load_source(const volatile void *source)
{
    return __atomic_load_n(WFE_IMPL_CAST(void *const volatile *, WFE_IMPL_CAST(uintptr_t, source)),
                           __ATOMIC_SEQ_CST);
}

/* Release: pairs with a scan's loads, so that reads of the block that the old era covered come
 * before its reuse, and so that copies of the reservation in slots are seen once it has moved. */
static inline void wfe_impl_set_era(uint64_t *place, uint64_t era)
{
    __atomic_store_n(place, era, __ATOMIC_RELEASE);
}

/* The exchange is the store and the full fence in one. It pairs with the fence before a scan:
 * either the scan sees this era, or the next load of the source sees the block unlinked. */
static inline void wfe_impl_publish(wfe_thread_t *self, uint64_t era)
{
    (void)__atomic_exchange_n(&self->reservation[0], era, __ATOMIC_SEQ_CST);
}

WFE_INLINE void *wfe_alloc_block(wfe_thread_t *self, size_t size)
{
    if (WFE_IMPL_LIKELY(size <= WFE_IMPL_STEPPED_MAX)) {
        const size_t size_class = (size + WFE_IMPL_HEADER_BYTES - 1) / WFE_IMPL_CLASS_STEP;
        const size_t usable = (size_class + 1) * WFE_IMPL_CLASS_STEP - WFE_IMPL_HEADER_BYTES;
        struct wfe_impl_bin *const bin = &self->bins[size_class];
        const struct wfe_impl_clock *const clock = self->clock;
        if (WFE_IMPL_LIKELY(bin->head != WFE_IMPL_NULL) &&
            WFE_IMPL_LIKELY(__atomic_load_n(&clock->gate, __ATOMIC_RELAXED) == 0)) {
            void *const block = wfe_impl_bin_pop(bin, usable);
            /* Relaxed: an alloc_era that is too old only pins the block for longer. */
            *wfe_impl_header(block, usable) = __atomic_load_n(&clock->era, __ATOMIC_RELAXED)
                                              << WFE_IMPL_ERA_SHIFT;
            return block;
        }
    }
    return wfe_impl_alloc(self, size);
}

/* `blocks` and `bytes` are the ring's counts with this block. Release: pairs with a taker's load of
 * the count, and orders both the entry and the caller's unlinking before it. */
static inline void wfe_impl_ring_add(wfe_thread_t *self, void *block, uint64_t blocks,
                                     uint64_t bytes)
{
    __atomic_store_n(&self->batch[(blocks - 1) & self->ring_mask], block, __ATOMIC_RELAXED);
    __atomic_store_n(&self->batch_bytes, bytes, __ATOMIC_RELAXED);
    __atomic_store_n(&self->batch_blocks, blocks, __ATOMIC_RELEASE);
}

/* Relaxed: another thread only ever lowers retire_due, to have destructors run sooner. */
WFE_INLINE void wfe_retire_block(wfe_thread_t *self, void *block)
{
    const uint64_t blocks = self->batch_blocks + 1;
    if (WFE_IMPL_LIKELY(block != WFE_IMPL_NULL) &&
        WFE_IMPL_LIKELY(blocks < __atomic_load_n(&self->retire_due, __ATOMIC_RELAXED))) {
        const uint64_t bytes = self->batch_bytes + wfe_impl_page_of(block)->block_bytes;
        if (WFE_IMPL_LIKELY(bytes < self->bytes_due)) {
            wfe_impl_ring_add(self, block, blocks, bytes);
            return;
        }
    }
    wfe_impl_retire(self, block);
}

WFE_INLINE void wfe_free_block(wfe_thread_t *self, void *block)
{
    /* The gate's load pairs with the additions by which helpers enter and leave: a helper may still
     * be reading from this block. */
    if (WFE_IMPL_LIKELY(block != WFE_IMPL_NULL) &&
        WFE_IMPL_LIKELY(__atomic_load_n(&self->clock->gate, __ATOMIC_SEQ_CST) == 0)) {
        const struct wfe_impl_page *const page = wfe_impl_page_of(block);
        const size_t usable = page->usable_bytes;
        struct wfe_impl_bin *const bin = &self->bins[page->size_class];
        if (WFE_IMPL_LIKELY(bin->room != 0) &&
            WFE_IMPL_LIKELY((*wfe_impl_header(block, usable) & WFE_IMPL_HAS_DESTRUCTOR) == 0)) {
            wfe_impl_bin_push(bin, block, usable);
            return;
        }
    }
    wfe_impl_free(self, block);
}

/* Whether the clock is still at an era that the thread has published. Relaxed: the load of a source
 * that comes before it acquires, so it sees the alloc_era of any block that the source gave. Before
 * any such load, it only has to see the clock that a revoker saw, which the membarrier ensures. */
static inline int wfe_impl_clock_is(const uint64_t *clock, uint64_t era)
{
    return __atomic_load_n(clock, __ATOMIC_RELAXED) == era;
}

/* The first two tries of the fast path. Kept: an era that is to be published is loaded as seq_cst,
 * which pairs with the advance's addition, so that no later retire_era is below it. */
WFE_INLINE void *wfe_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                                const void *parent)
{
    const uint64_t *const clock = self->inline_clock;
    void *value = wfe_impl_load_source(source);
    uint64_t era = __atomic_load_n(&self->reservation[0], __ATOMIC_RELAXED);
    if (!WFE_IMPL_LIKELY(wfe_impl_clock_is(clock, era))) {
        era = __atomic_load_n(clock, __ATOMIC_SEQ_CST);
        if (!WFE_IMPL_LIKELY(era != WFE_IMPL_DIVERTED)) {
            return wfe_impl_protect(self, source, slot, parent);
        }
        wfe_impl_publish(self, era);
        /* This load pairs with the flag's store; see src/reclaim/dormant.h. */
        if (!WFE_IMPL_LIKELY(__atomic_load_n(&self->drowsy, __ATOMIC_SEQ_CST) == 0)) {
            return wfe_impl_protect(self, source, slot, parent);
        }
        value = wfe_impl_load_source(source);
        if (!WFE_IMPL_LIKELY(wfe_impl_clock_is(clock, era))) {
            return wfe_impl_protect(self, source, slot, parent);
        }
    }
    wfe_impl_set_era(&slot->era, era);
    return value;
}

WFE_INLINE wfe_slot_t *wfe_slot_at(wfe_thread_t *self, unsigned slot)
{
    if (WFE_IMPL_LIKELY(slot < self->slots_ready)) {
        return &self->slots[slot];
    }
    return wfe_impl_slot(self, slot);
}

WFE_INLINE void *wfe_protect(wfe_thread_t *self, const volatile void *source, unsigned slot,
                             const void *parent)
{
    return wfe_protect_in(self, source, wfe_slot_at(self, slot), parent);
}

/* Between protects the reservation only repeats an era that a slot holds, so it can always go. */
static inline void wfe_impl_clear_slots(wfe_thread_t *self, wfe_slot_t *slots, unsigned count)
{
#pragma GCC unroll 8
    for (unsigned i = 0; i < count; i++) {
        wfe_impl_set_era(&slots[i].era, WFE_IMPL_NO_ERA);
    }
    wfe_impl_set_era(&self->reservation[0], WFE_IMPL_NO_ERA);
}

WFE_INLINE void wfe_clear(wfe_thread_t *self)
{
    if (WFE_IMPL_LIKELY(self->clear_diverted == 0)) {
        wfe_impl_clear_slots(self, self->slots, WFE_IMPL_CLEARED_SLOTS);
    } else {
        wfe_impl_clear(self);
    }
}

WFE_INLINE void wfe_slot_clear(wfe_thread_t *self, wfe_slot_t *slot)
{
    if (WFE_IMPL_LIKELY(self->clear_diverted == 0)) {
        wfe_impl_clear_slots(self, slot, 1);
    } else {
        wfe_impl_slot_clear(self, slot);
    }
}

WFE_INLINE wfe_slot_t *wfe_slots_take(wfe_thread_t *self, unsigned count)
{
    if (WFE_IMPL_LIKELY(self->spare_taken == 0) && WFE_IMPL_LIKELY(count - 1 < self->spare_ready)) {
        self->spare_taken = (UINT64_C(1) << count) - 1;
        return self->spare;
    }
    return wfe_impl_slots_take(self, count);
}

/* If the thread may have other slots in use, the library sees whether they need the reservation. */
WFE_INLINE void wfe_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count)
{
    if (WFE_IMPL_LIKELY(self->spare_taken == (UINT64_C(1) << count) - 1) &&
        WFE_IMPL_LIKELY(self->return_diverted == 0)) {
        wfe_impl_clear_slots(self, slots, count);
        self->spare_taken = 0;
    } else {
        wfe_impl_slots_return(self, slots, count);
    }
}

/* As wfe_impl_clock_is(), for the era in `place`. Only the thread and its signal handlers write to
 * `place`, so its load is plain, and becomes part of the comparison. Within a section a handler
 * only ever raises `upper`, so a stale value at worst sends the call to the library. */
static inline int wfe_impl_is_current(const wfe_thread_t *self, const uint64_t *place)
{
    return __atomic_load_n(self->inline_clock, __ATOMIC_RELAXED) == *place;
}

/* Relaxed: other threads act only on a depth of 0. The compiler fence pairs with a revoker's
 * membarrier, which makes it a full one, and with the thread's own signal handlers. */
static inline void wfe_impl_raise_depth(wfe_thread_t *self, unsigned depth)
{
    __atomic_store_n(&self->depth, depth, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* Release: pairs with the load that finds a thread idle. Kept: the compiler fence pairs with the
 * thread's own signal handlers, which must find the depth lowered before leave_diverted is read. */
static inline void wfe_impl_set_depth(wfe_thread_t *self, unsigned depth)
{
    __atomic_store_n(&self->depth, depth, __ATOMIC_RELEASE);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* Returns whether the section is the outermost. That stores a constant, so that it need not wait
 * for the last one's store. */
static inline int wfe_impl_deepen(wfe_thread_t *self)
{
    const unsigned depth = __atomic_load_n(&self->depth, __ATOMIC_RELAXED);
    if (WFE_IMPL_LIKELY(depth == 0)) {
        wfe_impl_raise_depth(self, 1);
        return 1;
    }
    wfe_impl_raise_depth(self, depth + 1);
    return 0;
}

WFE_INLINE void wfe_enter(wfe_thread_t *self)
{
    if (wfe_impl_deepen(self) != 0 && !WFE_IMPL_LIKELY(wfe_impl_is_current(self, &self->lower))) {
        wfe_impl_enter(self);
    }
}

WFE_INLINE void wfe_enter_unbounded(wfe_thread_t *self)
{
    (void)wfe_impl_deepen(self);
    if (!WFE_IMPL_LIKELY(wfe_impl_is_current(self, &self->unbounded))) {
        wfe_impl_enter_unbounded(self);
    }
}

WFE_INLINE void *wfe_read(wfe_thread_t *self, const volatile void *source)
{
    void *const value = wfe_impl_load_source(source);
    if (WFE_IMPL_LIKELY(wfe_impl_is_current(self, &self->upper))) {
        return value;
    }
    return wfe_impl_read(self, source);
}

WFE_INLINE void wfe_leave(wfe_thread_t *self)
{
    wfe_impl_set_depth(self, __atomic_load_n(&self->depth, __ATOMIC_RELAXED) - 1);
    if (!WFE_IMPL_LIKELY(__atomic_load_n(&self->leave_diverted, __ATOMIC_RELAXED) == 0)) {
        wfe_impl_leave(self);
    }
}

/* Relaxed: the thread's own word. */
WFE_INLINE bool wfe_in_section(const wfe_thread_t *self)
{
    return self != WFE_IMPL_NULL && __atomic_load_n(&self->depth, __ATOMIC_RELAXED) != 0;
}

/* Relaxed: a stale era is still one that the thread has published, and at worst lapses. */
WFE_INLINE wfe_walk_t wfe_walk_begin(wfe_thread_t *self)
{
    wfe_walk_t walk = {self, __atomic_load_n(self->inline_clock, __ATOMIC_RELAXED)};
    if (!WFE_IMPL_LIKELY(walk.era == self->walk_era)) {
        walk.era = wfe_impl_walk_begin(self);
    }
    return walk;
}

__attribute__((warn_unused_result)) WFE_INLINE bool
wfe_follow(wfe_walk_t *walk, const volatile void *source, void *result)
{
    void *const value = wfe_impl_load_source(source);
    if (!WFE_IMPL_LIKELY(wfe_impl_clock_is(walk->self->inline_clock, walk->era))) {
        walk->era = wfe_impl_follow(walk->self, walk->era, source, value);
        if (walk->era == WFE_IMPL_NO_ERA) {
            return false;
        }
    }
    __builtin_memcpy(result, &value, sizeof value);
    return true;
}

WFE_INLINE void wfe_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot)
{
    if (slot != WFE_IMPL_NULL || !WFE_IMPL_LIKELY(wfe_impl_is_current(self, &self->upper))) {
        wfe_impl_cover(self, block, slot);
    }
}

#ifdef __cplusplus
}
#endif

#endif
