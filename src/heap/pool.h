/*
 * The page pool: wait-free sets of pages, searched in logarithmic time.
 *
 * A chunk is up to 64 adjacent pages, and has one word per list with a bit per page. Setting the
 * bit puts the page on the list; whoever clears it has taken the page. Both are single atomic
 * instructions. A chunk's descriptor outlives its memory, and is only freed with the arena, so a
 * thread may try a bit however stale its reason for doing so is.
 *
 * The chunks are the leaves of a tree, whose branches tell what lies below them; see pool.c. The
 * tree grows without ever changing its root, because each later child of the root is taller:
 *
 *     root ─┬─ chunk 0
 *           ├─ chunk 1
 *           ├─ chunk 2
 *           ├─ branch ── chunks 3 to 10
 *           ├─ branch ── 8 branches ── chunks 11 to 74
 *           └─ ...
 *
 * A page's number is 64 times its chunk's, plus its index there.
 */
#ifndef WFE_HEAP_POOL_H
#define WFE_HEAP_POOL_H

#include "heap/size_class.h"
#include "platform/atomic.h"

enum {
    PAGE_BYTES = WFE_IMPL_PAGE_BYTES,
    CHUNK_PAGES = WORD_BITS,
    BRANCH_CHILDREN = 8,
    /* The root's first children are chunks, so that a small arena needs no other branch. */
    ROOT_CHUNKS = 3,
    /* Enough for more full chunks than fit in 48 bits of address space. */
    ROOT_CHILDREN = ROOT_CHUNKS + 9,
    /* After a second failed CAS, another thread has done a refresh's work. */
    REFRESH_TRIES = 2,
    /* A take gives up after it has lost so many races, each at a different place. */
    TAKE_TRIES = 8
};

/* List n below CLASS_END holds the pages of class n that have free blocks and no owner. */
enum {
    LIST_EMPTY = CLASS_END, /* pages of no class */
    LIST_DROPPED,           /* such pages that the system has got back; see trim.c */
    LIST_UNUSED,            /* a flag on chunks that may have all their pages on those two */
    LIST_TAILS,             /* pages in use whose end the system could have; see tail.h */
    LIST_CLIPPED,           /* pages of no class, some of whose ends it has got */
    LIST_MARKED,            /* pages with marked blocks, whichever other list they are on */
    LIST_VACANT,            /* unused entries of chunks that hold huge blocks */
    LIST_COUNT
};

/* A branch's word for a list is a version, a flag, and the longest run of pages below it. */
enum {
    SUMMARY_RUN = 127,
    SUMMARY_REFRESHING = 128,
    SUMMARY_VERSION = 256
};

struct pool_node {
    /* Fixed once the node is in the tree. */
    struct branch *parent;
    uint32_t first, end; /* the numbers of the chunks that belong below it */
    _Atomic uint64_t lists[LIST_COUNT];
};

struct branch {
    struct pool_node node;
    atomic_uint child_count;
    struct pool_node *children[ROOT_CHILDREN];
};

struct page;

struct chunk {
    struct pool_node node;
    struct chunk *next; /* the one before it in number; fixed */

    /* Written under the supply's lock, while the pages in question are on no list. */
    struct chunk *next_unused;
    char *base; /* page 0 */
    /* Unless NULL, the chunk has no memory, and its "pages" are the first pages of huge blocks. */
    struct page **huge;
    unsigned pages;
    uint64_t discarded; /* pages on the empty list that the back end was told to discard */

    _Atomic uint64_t emptied;   /* pages put on the empty list since trim.c last looked */
    _Atomic uint64_t formatted; /* pages that start with a page header */

    /* For a page on LIST_TAILS, its tail in TAIL_UNITs; after that, what was clipped. Else 0. */
    uint8_t tails[CHUNK_PAGES];
};

struct pool {
    struct branch root;
    _Atomic(struct chunk *) chunks; /* the newest */
    struct branch *open;            /* gets the next node; under the supply's lock */
    _Atomic uint64_t lost_races;
};

/* A page. */
struct place {
    struct chunk *chunk;
    unsigned index;
};

/* Adjacent pages. */
struct page_run {
    struct place first;
    unsigned count;
    uint64_t bits;
};

/* The first run of adjacent bits in a word that is not 0. */
static inline struct page_run lowest_run(struct chunk *chunk, uint64_t pages)
{
    const unsigned index = lowest_bit(pages);
    const uint64_t beyond = ~(pages >> index);
    const unsigned count = beyond != 0 ? lowest_bit(beyond) : CHUNK_PAGES;
    return (struct page_run){{chunk, index}, count, low_bits(count) << index};
}

static inline void *place_memory(struct place place)
{
    return place.chunk->huge != NULL ? (void *)place.chunk->huge[place.index]
                                     : place.chunk->base + (size_t)place.index * PAGE_BYTES;
}

static inline uint64_t place_number(struct place place)
{
    return (uint64_t)place.chunk->node.first * CHUNK_PAGES + place.index;
}

/* The chunk's pages that are on a list. Pairs with the addition in wfe_pool_put(). Kept: of two
 * threads that each put pages and then look, one must see the other's. */
static inline uint64_t chunk_listed(const struct chunk *chunk, unsigned list)
{
    return atomic_load(&chunk->node.lists[list]);
}

static inline uint64_t chunk_unused(const struct chunk *chunk)
{
    return chunk_listed(chunk, LIST_EMPTY) | chunk_listed(chunk, LIST_DROPPED);
}

/* Only from these lists are several adjacent pages taken at once. */
static inline bool list_has_runs(unsigned list)
{
    return list == LIST_EMPTY || list == LIST_DROPPED || list == LIST_CLIPPED;
}

/* Acquire: pairs with the store in wfe_pool_add_chunk(). */
static inline struct chunk *pool_chunks(const struct pool *pool)
{
    return atomic_load_explicit(&pool->chunks, memory_order_acquire);
}

/* Never falsely "no" for a put that has finished. Pairs with the CAS in refresh(). Kept: a relaxed
 * load could say "no" then, and the heap would grow without need. */
static inline bool pool_has(const struct pool *pool, unsigned list)
{
    return (atomic_load(&pool->root.node.lists[list]) & SUMMARY_RUN) != 0;
}

/* The pool starts out zeroed, and so does each node that is added. To add a chunk, first add
 * branches for as long as it wants one. The caller holds the supply's lock. */
enum pool_want {
    WANTS_CHUNK,
    WANTS_BRANCH,
    WANTS_NOTHING /* the tree is full */
};
void wfe_pool_init(struct pool *pool);
enum pool_want wfe_pool_wants(const struct pool *pool);
void wfe_pool_add_branch(struct pool *pool, struct branch *branch);
void wfe_pool_add_chunk(struct pool *pool, struct chunk *chunk);
/* The branches that so many chunks need, besides the root. */
size_t wfe_pool_branches(size_t chunks);

/* The rest is for any thread, and takes steps in proportion to the tree's height. */

/* Puts `count` adjacent pages, which the caller has to itself, on a list. */
void wfe_pool_put(unsigned list, struct place first, unsigned count);
/* Takes `count` given adjacent pages off a list, all or none. A further step for each. */
bool wfe_pool_claim(unsigned list, struct place first, unsigned count);

/* For a list of whole chunks, each standing as its page 0. Any threads may call these at once. */
void wfe_pool_flag(unsigned list, struct chunk *chunk);
void wfe_pool_unflag(unsigned list, struct chunk *chunk);

enum pool_search {
    SEARCH_NONE,
    SEARCH_FOUND,
    SEARCH_RACED /* it went where pages had just been taken */
};
/* Looks for the first `count` adjacent pages on a list whose number is at least `*from`. Unless
 * there are none, it moves `*from` past the first of them, or past where it raced. */
enum pool_search wfe_pool_search(struct pool *pool, unsigned list, unsigned count, uint64_t *from,
                                 struct place *found);
/* Takes the first such pages, or else the first of all. False if there are none, or if other
 * threads got there first TAKE_TRIES times. */
bool wfe_pool_take(struct pool *pool, unsigned list, unsigned count, uint64_t from,
                   struct place *taken);

#endif
