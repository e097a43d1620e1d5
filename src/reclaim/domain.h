/*
 * The state of Wait-Free Eras: a domain for each arena, and a record for each thread in it.
 *
 * A reader publishes an interval of eras; a slot's interval is a single era. A block is pinned
 * while some published interval meets [alloc_era, retire_era]. A protection only ever travels along
 * these arrows:
 *
 *     helper's handover ──► reservation ──► slots, sections ──► holds ──► helper's claim
 *
 * Each is written before the one behind it is overwritten, so a scan that reads them in that order
 * cannot miss one that stays in use.
 *
 * The paper gives every slot a (era, tag) reservation and a request. Here a thread has just one of
 * each, since it is in one protect at a time. A slot is a plain copy of the reservation's era, and
 * so is the upper end of a section. So an operation pays for one fence however many slots it uses.
 */
#ifndef WFE_RECLAIM_DOMAIN_H
#define WFE_RECLAIM_DOMAIN_H

#include "heap/cache.h"

#define NO_ERA WFE_IMPL_NO_ERA

/* The upper end of an interval that has none. */
static const uint64_t ENDLESS = UINT64_MAX;
/* Set in a slot that protects an address. The rest of the word only tells since when. */
static const uint64_t BY_VALUE = UINT64_C(1) << 63;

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

enum {
    /* The record at this position belongs to no thread. Guests, which have none, share it. */
    GUEST_POSITION = 0,
    /* Enough to make a batch's scan and advance negligible per block. */
    BATCH_MAX_BLOCKS = 128,
    /* The most lists in one record. Blocks that would need further ones are spilled. */
    PARKED_LISTS = 16,
    /* Parked blocks grow cold. With each list in this many chains, their cache misses overlap. */
    PARKED_CHAINS = 8,
    /* A barrier waits for one generation of retired blocks while the other fills. */
    GENERATIONS = 2,
    AWAKE_BITS = 32,
    /* A survey tells this many eras apart, which is twice the eras of a round. */
    SURVEY_ERAS = 16,
    /* The eras by which a walker may fall behind the clock; see walk.c. Busy writers take some
     * microseconds for each, so it outlasts an interrupt. Each adds to what a stall pins. */
    WALK_GRACE = 16
};

/* No interval if `lower` is NO_ERA. It is written last and read first. */
struct interval {
    _Atomic uint64_t lower, upper;
};

/* The parent of a read, which names none: any object that exists may own the source's memory. */
static const uintptr_t ANY_PARENT = 1;

/* What keeps the source of a request in existence; see help.c. */
struct claim {
    _Atomic uintptr_t source, parent;
    _Atomic uint64_t era; /* the clock when the request was made */
};

/* In place of a position. */
static const unsigned NOBODY = UINT32_MAX;

/* What a scan says of the blocks with one retire_era; see scan.h. */
struct verdict {
    uint64_t key, pin;
    uint64_t clock;          /* when the scan began */
    unsigned reader, pinner; /* the positions of the records that gave the key and the pin */
    uint64_t values;         /* a bit for the positions, modulo 64, that may protect an address */
};

/* The last survey's verdicts, by the age of their era; see survey.c. */
struct survey {
    _Atomic uint64_t state, values;
    struct {
        _Atomic uint64_t key, pin, positions;
    } ages[SURVEY_ERAS];
};

/* See ring.h. The entries and their count are in the handle. */
struct ring {
    _Atomic uint64_t taken;
    _Atomic uint64_t sealed, sealed_era;
    _Atomic uint64_t seen;                        /* the count at the last visit */
    _Atomic uint64_t last_object, last_object_at; /* see pace.h */
};

/* Is told of an address that is protected, and of the era since which it is, if that is known. */
typedef void address_visitor(uintptr_t address, uint64_t since, void *context);

/* See parked.h. Its fields change under `busy`; the atomic ones are read without it. */
struct parked {
    atomic_bool busy;
    bool closed;       /* it takes no more blocks, and `verdict` is for those that it has */
    atomic_bool local; /* its blocks came from the ring of the record that it is in */
    atomic_uint generation;
    atomic_uint pinner; /* as in a verdict; NOBODY while the blocks await their first scan */
    _Atomic uint64_t key, count, bytes;
    _Atomic uint64_t oldest, youngest; /* of its blocks' alloc_eras */
    uint64_t latest;                   /* no block of it has a later retire_era */
    struct verdict verdict;
    union side *chains[PARKED_CHAINS]; /* block n is in chain n % PARKED_CHAINS */
};

/* See ledger.h. */
struct ledger {
    _Atomic uint64_t in[GENERATIONS], out[GENERATIONS];
    _Atomic uint64_t out_bytes;
};

struct record {
    struct wfe_thread handle;

    /* Seldom written, and read by scans. */
    _Atomic uint64_t nested;  /* as handle.unbounded, for such a section inside another */
    _Atomic uint64_t revoked; /* its leases up to this era are void */
    struct interval outer;    /* stands for the slots of a destructor that others interrupt */
    atomic_uint slots_used, spare_used;
    wfe_slot_t *numbered;      /* two banks of slots: the thread's own, and its destructors' */
    _Atomic uintptr_t *values; /* for each spare and numbered slot, its address if BY_VALUE */
    struct parked *parked;
    struct domain *domain;
    unsigned position;          /* in the domain's table */
    atomic_bool has_old_inline; /* see dormant.h */
    _Atomic uint64_t handover_era;
    struct claim helped;

    struct request {
        _Alignas(CACHE_LINE) uint64_t result[2];
        struct claim claim;
    } request;

    /* Statistics. */
    _Atomic uint64_t helps, lapses, longest_loop, peak_retired_bytes;

    /* The owner's. */
    _Alignas(CACHE_LINE) struct verdict verdict; /* on its sealed batch, once `judged` */
    bool judged;
    bool behind;                   /* its last payment left work in the round */
    uint64_t sealed_bytes;         /* the ring's bytes at the last seal */
    uint64_t paid_bytes, step_due; /* its bytes at the last step, and blocks at the next */
    struct tally visited;          /* its counts at the last visit */
    uint64_t burst, flush_due;     /* see pace.h */
    struct {
        uint64_t era, in_era;             /* of its last section, and how many began in it */
        uint64_t revoked, fenced;         /* what it last saw revoked, and its sections since */
    } earning;                            /* see lease.h */
    _Atomic uint64_t sweep_from;          /* among the spilled, when the arena is at its limit */
    void (*after_protect)(void *context); /* for tests; see wfe_protect_observe() */
    void *after_protect_context;
    _Atomic uint64_t nested_by; /* the clock once `nested` was published */
    _Atomic uint64_t wakings;   /* that it is in the middle of; see dormant.h */
    struct ledger ledger;
    atomic_bool destroying; /* its thread is inside a retired block's destructor */
    struct cache cache;

    _Alignas(CACHE_LINE) struct ring ring;

    /* A bit for each list that has blocks, and for each that is to be looked at. */
    _Alignas(CACHE_LINE) _Atomic uint64_t lists_used;
    _Atomic uint64_t lists_due;
    _Atomic(union side *) ready; /* see ready.h */
};

struct domain {
    _Alignas(CACHE_LINE) struct wfe_impl_clock clock;
    _Atomic uint64_t started, finished; /* slow paths */

    /* Fixed. */
    _Alignas(CACHE_LINE) unsigned slots;
    unsigned bank_slots, parked_lists;
    unsigned batch_blocks; /* a power of two */
    uint64_t batch_bytes;
    bool force_slow_path, stress, defers_destructors;
    bool debug;  /* GATE_DEBUG is set */
    bool leases; /* it may have some */

    /* Seldom written. */
    atomic_bool has_objects;        /* it has had a block whose destructor is not deferred */
    _Atomic uint64_t lease_price;   /* see lease.h */
    _Atomic uint64_t generation;    /* of blocks that leave their rings now, modulo GENERATIONS */
    _Atomic uint64_t peak_watchers; /* while above 0, cleanup notes the peak of retired bytes */

    /* Records by position. They are made on demand and last as long as the domain. */
    struct record **records;
    atomic_uint record_count;
    _Atomic uint64_t threads;   /* attached, or attaching; changes under the registry's lock */
    _Atomic uint64_t *attached; /* a bit for each position */
    _Atomic uint64_t *due;      /* the same, for the records in which the round has work */
    _Atomic uint64_t *awake;    /* see dormant.h */
    _Atomic uint64_t awake_count;

    /* See round.c. */
    _Alignas(CACHE_LINE) _Atomic uint64_t ticket;
    _Atomic uint64_t sweep_from;
    _Atomic uint64_t batches, era_began; /* see crowd.h */

    _Alignas(CACHE_LINE) struct survey survey;

    _Alignas(CACHE_LINE) atomic_bool guest_busy; /* a guest is using the record to advance */
    _Atomic uint64_t guest_blocks, guest_bytes;  /* all that was retired past the rings */
    _Atomic uint64_t hold_blocks, hold_bytes, revocations;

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

/* Relaxed: for a word of the caller's own record. Only its signal handlers write there too, and a
 * helper, which puts in the reservation the very era that the caller does. */
static inline uint64_t own_word(const uint64_t *word)
{
    return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static inline uint64_t own_reservation(const struct record *self)
{
    return own_word(&self->handle.reservation[RESERVATION_ERA]);
}

/* Relaxed: as in own_word(). */
static inline unsigned section_depth(const struct record *self)
{
    return __atomic_load_n(&self->handle.depth, __ATOMIC_RELAXED);
}

/* Kept: a scan that sees `lower` must see `upper`, and both before the slots are cleared. */
static inline void interval_set(struct interval *interval, uint64_t lower, uint64_t upper)
{
    atomic_store(&interval->upper, upper);
    atomic_store(&interval->lower, lower);
}

/* Acquire: pairs with wfe_impl_set_depth(). */
static inline bool record_is_idle(const struct record *record)
{
    return __atomic_load_n(&record->handle.depth, __ATOMIC_ACQUIRE) == 0;
}

/* For the record's own thread. */
static inline bool record_is_unbounded(const struct record *self)
{
    return own_word(&self->handle.unbounded) != NO_ERA || counter_get(&self->nested) != NO_ERA;
}

/* The last era that the record's bounded section reaches. Read `lower` first. The loads pair with
 * the stores in section.c and walk.c. Kept: a survey is for other threads' blocks, so only the one
 * order puts its loads after the fence of their retire_era. */
static inline uint64_t record_reach(const struct record *record)
{
    const uint64_t upper = word_load(&record->handle.upper);
    const uint64_t walk_era = word_load(&record->handle.walk_era);
    return walk_era != NO_ERA && walk_era + WALK_GRACE > upper ? walk_era + WALK_GRACE : upper;
}

/* Acquire: pairs with wfe_impl_ring_add(). Kept: a taker's fence would also order the entries,
 * but ThreadSanitizer does not see fences. */
static inline uint64_t ring_end(const struct record *record)
{
    return __atomic_load_n(&record->handle.batch_blocks, __ATOMIC_ACQUIRE);
}

/* Whether any entry before `end` is left. The load pairs with the takers' CAS. Kept: a taker's
 * loads of the entries must not see what the owner then writes over them. That would be load
 * buffering, which C11 allows and the schedules leave out. */
static inline bool ring_has(const struct record *record, uint64_t end)
{
    return atomic_load(&record->ring.taken) < end;
}

/* Pairs with the advance's addition. A retire_era and the start of a survey are both loads of
 * the clock, and only the one order tells from their values which came first. */
static inline uint64_t clock_now(const struct domain *domain)
{
    return word_load(&domain->clock.era);
}

/* The retire_era of all blocks that the caller knows to be unlinked. The fence pairs with each
 * publishing of an era: a reader that can still have loaded one published no later era than this.
 */
static inline uint64_t clock_retire_era(const struct domain *domain)
{
    full_fence();
    return clock_now(domain);
}

/* Pairs with the additions by which helpers enter and leave. */
static inline bool domain_has_helpers(const struct domain *domain)
{
    return (word_load(&domain->clock.gate) & GATE_HELPERS) != 0;
}

/* Pairs with the store that follows the making of a record. */
static inline unsigned domain_record_count(const struct domain *domain)
{
    return atomic_load(&domain->record_count);
}

/* Goes over some of the records: one load for each word of their map, and a step for each. The
 * loads pair with attaching and with waking, which come before the thread's load of any pointer. */
struct roster {
    const struct domain *domain;
    const _Atomic uint64_t *map;
    unsigned word_bits, end, next_word;
    unsigned position; /* of the record that it gave last */
    uint64_t left;
    uint64_t skipped; /* a bit for the positions, modulo 64, to leave out */
};

/* Those that are attached. */
static inline struct roster roster_start(const struct domain *domain)
{
    return (struct roster){domain, domain->attached, WORD_BITS, .end = domain_record_count(domain)};
}

/* Those that are not dormant, attached or not. */
static inline struct roster roster_of_awake(const struct domain *domain)
{
    return (struct roster){domain, domain->awake, AWAKE_BITS, .end = domain_record_count(domain)};
}

/* A whole pass goes round the loop once for each word of the map. */
static inline struct record *roster_next(struct roster *roster)
{
    while (roster->left == 0) {
        if (roster->next_word * roster->word_bits >= roster->end) {
            return NULL;
        }
        const uint64_t wanted =
            ~roster->skipped >> (roster->next_word * roster->word_bits % WORD_BITS);
        roster->left =
            atomic_load(&roster->map[roster->next_word++]) & low_bits(roster->word_bits) & wanted;
    }
    roster->position = (roster->next_word - 1) * roster->word_bits + lowest_bit(roster->left);
    roster->left &= roster->left - 1;
    return roster->domain->records[roster->position];
}

#endif
