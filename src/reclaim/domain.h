/*
 * The state of Wait-Free Eras: a domain for each arena, and a record for each thread in it.
 *
 * A block is pinned while some published era lies in [alloc_era, retire_era]. A thread publishes
 * eras in four places, and an era only ever travels along the arrows:
 *
 *     helper's handover ──► reservation ──► slots ──► helper's parent
 *
 * Each is written before the one behind it is overwritten, so a scan that reads them in that order
 * cannot miss an era that stays in use.
 *
 * The paper gives every slot a (era, tag) reservation and a request. Here a thread has just one of
 * each, since it is in one protect at a time, and a slot is a plain copy of the reservation's era.
 * So an operation pays for one fence however many slots it uses.
 */
#ifndef WFE_RECLAIM_DOMAIN_H
#define WFE_RECLAIM_DOMAIN_H

#include "heap/cache.h"
#include "reclaim/backlog.h"

#define NO_ERA WFE_IMPL_NO_ERA

/* The halves of a reservation, and of a result. */
enum {
    RESERVATION_ERA,
    RESERVATION_TAG
};
enum {
    RESULT_VALUE,
    RESULT_ERA
};

/* A result is (tag, PENDING) until it becomes (pointer, era). The paper marks the pointer instead;
 * marking the era means that no value in a source can be mistaken for the mark. */
static const uint64_t PENDING = UINT64_MAX;

/* The clock's gate counts, in separate fields, the reasons to keep off the inline paths. */
static const uint64_t GATE_HELPER = 1;                   /* a thread is helping */
static const uint64_t GATE_HELPERS = UINT32_MAX;         /* mask of that field */
static const uint64_t GATE_DEBUG = UINT64_C(1) << 32;    /* blocks need hooks or poison */
static const uint64_t GATE_REFUSING = UINT64_C(1) << 33; /* the watchdog refuses allocations */

struct record {
    struct wfe_thread handle;

    /* Seldom written, and read by scans. */
    _Alignas(CACHE_LINE) _Atomic uint64_t parent_era, handover_era;
    _Atomic uintptr_t helped_source; /* the address that this thread may load from as a helper */
    atomic_uint slots_used, spare_used;
    wfe_slot_t *numbered; /* two banks of slots: the thread's own, and its destructors' */
    struct domain *domain;
    unsigned position; /* in the domain's table */

    struct request {
        _Alignas(CACHE_LINE) uint64_t result[2];
        _Atomic uintptr_t source;
        _Atomic uint64_t parent_era;
    } request;

    /* Statistics. */
    _Atomic uint64_t helps, longest_loop, peak_retired_bytes;

    /* The owner's. */
    _Alignas(CACHE_LINE) struct backlog *ward; /* an idle thread's, which this one is draining */
    unsigned next_ward;
    uint64_t spill_cursor;
    unsigned spill_resume;      /* 0, or the block at which to go on in the cursor's page */
    uint64_t sealed, reclaimed; /* blocks, so far */
    void (*after_protect)(void *context); /* for tests; see wfe_protect_observe() */
    void *after_protect_context;
    struct cache cache;
    void *open_batch[BATCH_MAX_BLOCKS];

    _Alignas(CACHE_LINE) struct backlog backlog;
};

struct domain {
    _Alignas(CACHE_LINE) struct wfe_impl_clock clock;
    _Atomic uint64_t started, finished; /* slow paths */

    /* Fixed. */
    _Alignas(CACHE_LINE) unsigned slots;
    unsigned bank_slots;
    unsigned batch_blocks, step_blocks; /* powers of two */
    uint64_t batch_bytes;
    bool force_slow_path, stress;
    bool debug; /* GATE_DEBUG is set */

    /* Records by position. They are made on demand and last as long as the domain. */
    struct record **records;
    atomic_uint record_count;
    _Atomic uint64_t *attached; /* a bit for each position */

    _Atomic uint64_t peak_watchers; /* while above 0, cleanup notes the peak of retired bytes */

    _Alignas(CACHE_LINE) _Atomic uint64_t spilled_blocks, spilled_bytes;

    struct heap heap;
};

static inline struct record *record_of(const wfe_thread_t *self)
{
    return (struct record *)self;
}

static inline struct domain *domain_of_heap(const struct heap *heap)
{
    return (struct domain *)((uintptr_t)heap - offsetof(struct domain, heap));
}

static inline struct domain *domain_of_block(const void *block)
{
    return domain_of_heap(page_of(block)->heap);
}

/* The protocol's loads and stores are sequentially consistent, as the paper's proofs assume. */
static inline uint64_t word_load(const uint64_t *word)
{
    return __atomic_load_n(word, __ATOMIC_SEQ_CST);
}

static inline void word_store(uint64_t *word, uint64_t value)
{
    __atomic_store_n(word, value, __ATOMIC_SEQ_CST);
}

static inline uint64_t clock_now(const struct domain *domain)
{
    return word_load(&domain->clock.era);
}

/* The retire_era of all blocks that the caller has unlinked. The fence pairs with
 * wfe_impl_publish(): a reader that can still have loaded one published an era no later than this.
 */
static inline uint64_t clock_retire_era(const struct domain *domain)
{
    full_fence();
    return clock_now(domain);
}

/* Pairs with the store that follows the making of a record. */
static inline unsigned domain_record_count(const struct domain *domain)
{
    return atomic_load(&domain->record_count);
}

/* Walks over the attached records: one load for every 64 that were ever made, and a step for each.
 * The loads pair with attaching, which comes before anything that the thread publishes. */
struct walk {
    const struct domain *domain;
    unsigned end, next_word;
    uint64_t left;
};

static inline struct walk walk_start(const struct domain *domain)
{
    return (struct walk){.domain = domain, .end = domain_record_count(domain)};
}

static inline struct record *walk_next(struct walk *walk)
{
    while (walk->left == 0) {
        if (walk->next_word * WORD_BITS >= walk->end) {
            return NULL;
        }
        walk->left = atomic_load(&walk->domain->attached[walk->next_word++]);
    }
    const unsigned position = (walk->next_word - 1) * WORD_BITS + lowest_bit(walk->left);
    walk->left &= walk->left - 1;
    return walk->domain->records[position];
}

#endif
