/**
 * @file
 * @brief Wait-Free Eras memory reclamation, fused with a size-class arena.
 *
 * Allocate a block with wfe_malloc() and publish it through an atomic pointer. Between wfe_enter()
 * and wfe_leave(), read one such pointer with wfe_read(), or a chain of them with wfe_follow().
 * Hand the block to wfe_retire() once it is unlinked: it is reclaimed when no reader can be using
 * it. A call that fails sets errno and wfe_last_error(), and changes nothing else.
 */
#ifndef WFE_WFE_H
#define WFE_WFE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <wfe/version.h>

#ifdef __cplusplus
extern "C" {
#endif

/** One subsystem's memory and its reclamation domain. */
typedef struct wfe_arena wfe_arena_t;
/** One thread's place in one arena. Only that thread may use it. */
typedef struct wfe_thread wfe_thread_t;
/** One pass through a linked structure. It is small: keep it in a local variable. */
typedef struct wfe_walk wfe_walk_t;
/** Holds one reservation: it keeps the block last protected in it from being reclaimed. */
typedef struct wfe_slot wfe_slot_t;
/** Where an arena gets its memory; see backend.h. */
typedef struct wfe_backend wfe_backend_t;

/** @name Blocks
 * These stand in for malloc and free, and need no set-up.
 * @{ */

/** Allocates @p size bytes, 16-byte aligned, from the default arena. A size of 0 gives a block too.
 * @return The block, or NULL with ENOMEM, or with EAGAIN if the thread cannot attach. */
WFE_API void *wfe_malloc(size_t size);

/** Reclaims @p block once no reader can use it. The block must be unlinked already: a reader
 * that starts now must not be able to reach it. Takes any arena's block, from any
 * thread. NULL is a no-op. Cannot fail. */
WFE_API void wfe_retire(void *block);

/** Reclaims at once a block that no other thread can reach. A block that has a hold, or that a
 * helping thread may still read, waits for that as a retired one does. Otherwise as wfe_retire().
 */
WFE_API void wfe_free(void *block);

/** Allocates a zeroed array from the default arena. Above 256 KiB, fresh pages become resident only
 * when they are used. Fails as wfe_malloc(), also on overflow. */
WFE_API void *wfe_calloc(size_t count, size_t size);

/** Allocates an aligned block from the default arena.
 * @return The block, or NULL: with EINVAL unless @p alignment is a power of two. */
WFE_API void *wfe_aligned_alloc(size_t alignment, size_t size);

/** Resizes a block that no other thread can reach. It keeps its arena and its destructor, but not
 * an alignment above 16. A NULL @p block means wfe_malloc(); a @p size of 0 frees nothing. A large
 * block that grows may get up to a quarter more than it asks for.
 * @return The block, perhaps moved, or NULL, in which case @p block is unchanged. */
WFE_API void *wfe_realloc(void *block, size_t size);

/** Tells how many bytes of @p block may be used; 0 for NULL. */
WFE_API size_t wfe_usable_size(const void *block);

/** @} @name Sections and walks
 * A section keeps the blocks that a reader loads in it. A walk follows links from block to block.
 * @{ */

/** Gives the calling thread's handle for @p arena, and attaches the thread if need be. The handle
 * lasts until the thread detaches or exits, even if a destructor got it. Later calls are wait-free
 * and take constant time. A thread's first attach takes about 4 KiB from malloc, whatever the back
 * end, and later ones may take 3.5 KiB more for each 64 arenas that exist.
 *
 * At thread exit, handles stay valid through the first round of pthread key destructors. A thread
 * that first attaches in one of the last two rounds may end still attached. It is detached when
 * max_threads or a growing arena's limit is reached, or by a trim, a wait or a watchdog's poll.
 * That needs robust mutexes, which qemu-user and a filter that refuses set_robust_list lack.
 * @return The handle, or NULL: with EAGAIN when the arena has max_threads threads, with ENOMEM when
 * there is no memory for the thread's record. */
WFE_API wfe_thread_t *wfe_attach(wfe_arena_t *arena);

/** Begins a section. Sections nest to any depth below 2^32, also inside destructors. */
WFE_INLINE void wfe_enter(wfe_thread_t *self);

/** Reads an atomic pointer inside a section. The block that it points to stays valid until the
 * outermost wfe_leave().
 *
 * That holds only if the block was not yet retired at the read, which is so for a root. For a link
 * in a node that may be unlinked, use wfe_follow(), or else check afterwards, with a sequentially
 * consistent load, that the node was still linked.
 *
 * @param self The calling thread's handle for the arena of the block that is read.
 * @param source The address of any atomic pointer. It must not hold the all-ones value. Before the
 * memory of a root outside the arena goes away, call wfe_forget_root().
 * @return The value as stored, mark bits included. */
WFE_INLINE void *wfe_read(wfe_thread_t *self, const volatile void *source);

/** Ends the section that was begun last. */
WFE_INLINE void wfe_leave(wfe_thread_t *self);

/** Begins a walk, inside a section. The first pointer that it follows must be in a root: memory
 * that is never retired while a reader can begin from it. A walk needs no ending. A section may
 * have any number of walks, one after another or nested. */
WFE_INLINE wfe_walk_t wfe_walk_begin(wfe_thread_t *self);

/** Loads the next pointer of a walk. The block that it points to stays valid until the outermost
 * wfe_leave(). The rule is RCU's: a block may be retired once no walk that begins later can reach
 * it, and a walk may pass through unlinked blocks with no check of its own.
 *
 * A walk lapses if the arena's era advances more than 16 times between two of its steps, as when
 * its thread is stalled or busy elsewhere while blocks are retired. An era takes a batch of up to
 * 128 retires, but one large block or one with a destructor may be enough. Every later call on it
 * then fails too. What it gave earlier stays valid. Begin another walk from a root, in this section
 * or a new one. A walk that began inside wfe_enter_unbounded() never lapses, which suits a reader
 * that must finish.
 *
 * Each call is wait-free, but a walk that begins again is only lock-free. No other thread reads
 * @p source on its behalf, so it needs no wfe_forget_root().
 *
 * @param walk The calling thread's walk, begun in a section that is still open.
 * @param source The address of an atomic pointer, in a root or in a block that this walk reached.
 * @param result The address of a pointer variable. It gets the value as stored, mark bits included.
 * @return False if the walk has lapsed, and then @p result is unchanged. The compiler warns if the
 * answer is ignored. */
WFE_INLINE bool wfe_follow(wfe_walk_t *walk, const volatile void *source, void *result);

/** Lets the caller go on using a block that it owns, after it has published it. Call it before
 * publishing. @p slot receives the protection; with NULL, the open section does. */
WFE_INLINE void wfe_cover(wfe_thread_t *self, const void *block, wfe_slot_t *slot);

/** Begins a section in which plain atomic loads are safe, also from unlinked nodes, as with RCU.
 * Until the outermost wfe_leave() it keeps all that is retired in the arena, so only the arena's
 * limit bounds it. With wfe_read() and wfe_leave(), it is safe in a signal handler for as long as
 * the thread is attached. */
WFE_INLINE void wfe_enter_unbounded(wfe_thread_t *self);

/** Tells whether the handle's thread is inside a section of its arena; false for NULL. */
WFE_INLINE bool wfe_in_section(const wfe_thread_t *self);

/** @} @name Destructors and holds
 * @{ */

/** As wfe_malloc(), from the handle's arena. @p destroy, unless NULL, runs once, just before the
 * block is reclaimed.
 *
 * A retired block's destructor runs on any thread, inside a call that allocates, retires, frees,
 * ends a hold, cleans up or waits in wfe_barrier(). A thread that retires such a block after a
 * pause of about 50 microseconds runs its destructor in that call, unless a reader pins it. That
 * call also runs those that other threads left behind when they paused, and up to 256 whose reader
 * has moved on. A burst leaves its last eighth behind, and a long one at most two batches. Among
 * more than 12 busy threads it may leave more: up to a batch for each.
 *
 * A destructor must return, or wfe_barrier() never ends. So its thread cannot be cancelled
 * meanwhile. While it blocks, it holds up at most 7 other destructors, and those of the blocks that
 * it has freed. It must not destroy its own arena, or one on which its thread's call was made.
 *
 * It may call the library, and has numbered slots of its own in the block's arena. Destructors that
 * it sets off, with wfe_free() too, run after it returns, so a chain of them needs no more stack
 * than one. The chain must end, though a deferred call may defer itself again. Only wfe_barrier()
 * and wfe_arena_destroy() on another arena, and wfe::destroy() in C++, run destructors inside it.
 */
WFE_API void *wfe_alloc_object(wfe_thread_t *self, size_t size, void (*destroy)(void *block));

/** As wfe_alloc_object(), with an alignment as in wfe_aligned_alloc(). */
WFE_API void *wfe_alloc_aligned_object(wfe_thread_t *self, size_t alignment, size_t size,
                                       void (*destroy)(void *block));

/** Keeps this one block from being reclaimed, also once it is retired, until wfe_unhold(). The
 * caller must protect it with a section or a slot, hold it already, or not have published it yet.
 * Holds are counted, up to 2^29 for a block. NULL is a no-op. It runs no destructor.
 * @return 0, or ENOMEM. A further hold on a block that has one needs no memory. */
WFE_API int wfe_hold(const void *block);

/** Ends one hold, from any thread. Ending the last one on a retired block that no reader protects
 * reclaims it. NULL is a no-op. If the block has no hold, the program stops. */
WFE_API void wfe_unhold(const void *block);

/** @} @name Waiting and deferred calls
 * @{ */

/** Reclaims now all that can be, whichever thread retired it, and all that its destructors retire
 * in turn. It leaves what other threads retire meanwhile, and never waits for a reader. Inside a
 * destructor, further ones run once that has returned.
 * @return The number of blocks reclaimed. */
WFE_API size_t wfe_cleanup(wfe_thread_t *self);

/** Waits until all that any thread retired or deferred before the call is reclaimed, and its
 * destructors have finished. The caller need not be attached, and may run those destructors. If one
 * of them attaches it, it stays attached.
 *
 * It waits for holds on those blocks too, so end your own first. It covers the blocks that the
 * destructors free, but not those that they retire: call it again for each such round. It may also
 * wait for some that were retired after the call. Between checks it sleeps, for 20 microseconds at
 * first and 4 milliseconds at most.
 * @param arena The arena; NULL for the default one.
 * @param timeout_ms The longest wait; below 0, for ever.
 * @return 0; ETIMEDOUT, with wfe_last_error() naming a thread that is in the way; or EDEADLK if the
 * caller is in a section of the arena, protects such a block, or is in its destructor. */
WFE_API int wfe_barrier(wfe_arena_t *arena, int timeout_ms);

/** Waits until every section and every slot's reservation that stood at the call has ended. It does
 * not wait for holds. Arguments and results are as for wfe_barrier(); EDEADLK means that the caller
 * has a section or a reservation of its own in the arena. */
WFE_API int wfe_synchronize(wfe_arena_t *arena, int timeout_ms);

/** Calls @p fn with @p arg once no reader can use @p arg, which is unlinked already and need not
 * be a block. The call runs as a destructor does.
 * @param self The calling thread's handle for the arena whose readers count.
 * @param fn The function.
 * @param arg Its argument.
 * @param born What wfe_era() gave before @p arg was published, which keeps the memory bound. With
 * 0, the call waits for every reader that is there now.
 * @return 0; ENOMEM; or EINVAL if @p fn is NULL or @p born is an era that has not come yet. */
WFE_API int wfe_defer(wfe_thread_t *self, void (*fn)(void *arg), void *arg, uint64_t born);

/** Gives the present era of the handle's arena, for wfe_defer(). It is never 0. */
WFE_API uint64_t wfe_era(const wfe_thread_t *self);

/** @} @name Arenas
 * Where these take an arena, NULL means the default arena, except in wfe_arena_destroy().
 * @{ */

/** Flags for wfe_config::flags. */
enum {
    /** Take and touch all of wfe_config::limit_bytes at creation, which makes allocation wait-free
     * as well. The largest block is then ::WFE_RESERVE_MAX_BLOCK. */
    WFE_RESERVE = 1,
    /** For tests: send every wfe_protect() and wfe_read() through the slow path. */
    WFE_FORCE_SLOW_PATH = 2,
    /** For tests: advance the era at every allocation, clean up at every retire, and fill reclaimed
     * blocks with ::WFE_POISON_BYTE. Walks lapse at random, and threads that are busy for long
     * sleep now and then inside an enter, a read, a leave or a retire. No progress guarantee holds.
     */
    WFE_STRESS = 4,
    /** Run the destructors of retired blocks only in wfe_cleanup(), wfe_barrier(), a watchdog's
     * poll and wfe_arena_destroy(). For real-time threads, and for code that retires under a lock.
     * Make sure that one of those happens regularly: the memory bound does not count the waiting
     * blocks, and an allocation at the limit fails rather than run their destructors. wfe_free()
     * still runs its block's destructor at once. */
    WFE_DEFER_DESTRUCTORS = 8,
    /** Never call membarrier, which interrupts every core that runs the program, nor register for
     * it. Each outermost wfe_enter() then costs a fence. For isolated cores, and for programs that
     * install a seccomp filter after start-up. */
    WFE_NO_LEASES = 16
};

/** Fixed limits and values. */
enum {
    WFE_MAX_NAME = 63,               /**< Bytes in an arena's name. */
    WFE_MAX_THREADS = 65536,         /**< Highest wfe_config::max_threads. */
    WFE_MAX_SLOTS = 256,             /**< Highest wfe_config::slots. */
    WFE_SPARE_SLOTS = 48,            /**< Slots that each thread has for wfe_slots_take(). */
    WFE_MIN_LIMIT = 128 * 1024,      /**< Lowest wfe_config::limit_bytes other than 0. */
    WFE_RESERVE_MAX_BLOCK = 2096000, /**< Largest block in a ::WFE_RESERVE arena. */
    WFE_POISON_BYTE = 0xDB           /**< What ::WFE_STRESS fills reclaimed blocks with. */
};

/** How to make an arena. Zero the whole struct first: zero means the default in every field. */
typedef struct wfe_config {
    const char *name;             /**< For reports; copied. Default "unnamed". */
    size_t limit_bytes;           /**< Cap on wfe_stats::held_bytes. Default none. */
    unsigned max_threads;         /**< Threads attached at one time. Default 256. */
    unsigned slots;               /**< Numbered slots per thread. Default 8. */
    unsigned flags;               /**< ::WFE_RESERVE and the flags beside it. */
    const wfe_backend_t *backend; /**< Must outlive the arena. Default: mimalloc, if built in. */
    uint64_t reserved[6];         /**< Must be zero. */
} wfe_config_t;

/** Makes an arena. A NULL @p config means the defaults.
 * @return The arena, or NULL with EINVAL or ENOMEM. */
WFE_API wfe_arena_t *wfe_arena_create(const wfe_config_t *config);

/** Runs the destructors of retired blocks, even of those with a hold, but not of live ones. Then it
 * releases every block. No code of yours may be using the arena or its blocks; threads may still be
 * attached, idle or exiting. If another arena's destructor has retired or freed blocks of this one,
 * and their destructors are under way on that thread, the call waits for them. For freed ones, that
 * includes the destructor that freed them. NULL is a no-op. The default arena is refused with
 * EINVAL. Inside a watchdog's poll, an arena that has a watchdog is refused with EDEADLK. */
WFE_API void wfe_arena_destroy(wfe_arena_t *arena);

/** Gives the arena behind wfe_malloc(). It has no limit and takes 1,024 threads.
 * @return The arena, or NULL with ENOMEM if it could not be made. */
WFE_API wfe_arena_t *wfe_default_arena(void);

/** Makes the default arena with this config, before anything has used it. A zero field keeps the
 * default arena's own default: the name "default", no limit and 1,024 threads.
 * @return 0; EINVAL for a bad config; ENOMEM; or EBUSY if the default arena exists already. */
WFE_API int wfe_default_arena_configure(const wfe_config_t *config);

/** As wfe_malloc(), from @p arena. */
WFE_API void *wfe_arena_malloc(wfe_arena_t *arena, size_t size);

/** As wfe_aligned_alloc(), from @p arena. */
WFE_API void *wfe_arena_aligned_alloc(wfe_arena_t *arena, size_t alignment, size_t size);

/** Gives back the memory that the arena has but does not use. Call wfe_cleanup() first to free
 * more. Locked memory goes back too, from Linux 5.18 on, and faults in again when it is next used.
 * @return The bytes by which wfe_stats::held_bytes fell; always 0 for a ::WFE_RESERVE arena. */
WFE_API size_t wfe_arena_trim(wfe_arena_t *arena);

/** An arena's counters. A block's bytes are those of its size class, header included. */
typedef struct wfe_stats {
    uint64_t live_blocks;     /**< Allocated, neither retired nor freed. */
    uint64_t retired_blocks;  /**< Retired, not yet reclaimed. */
    uint64_t retired_bytes;   /**< Bytes of the retired blocks. */
    uint64_t held_bytes;      /**< The footprint: taken from the back end, not given back. */
    uint64_t peak_held_bytes; /**< Highest held_bytes so far. */
    uint64_t era;             /**< The era clock. */
    uint64_t slow_paths;      /**< Protects and reads that took the slow path. */
    uint64_t helps;           /**< Those of them that another thread completed. */
    uint64_t failed_allocs;   /**< Allocations refused with ENOMEM. */
    uint64_t live_bytes;      /**< Bytes of the live blocks. */
    uint64_t threads;         /**< Threads attached now. */
    uint64_t hold_blocks;     /**< Retired blocks that only a wfe_hold() keeps. */
    uint64_t hold_bytes;      /**< Their bytes. */
    uint64_t revocations;     /**< System calls made to end the leases of idle threads. */
    uint64_t lapses;          /**< Walks that lapsed; see wfe_follow(). */
    uint64_t reserved[5];     /**< Zero. */
} wfe_stats_t;

/** Reads the counters, from any thread at any time. They are exact when the arena is quiet. */
WFE_API void wfe_arena_stats(const wfe_arena_t *arena, wfe_stats_t *out);

/** @} @name Errors and guarantees
 * @{ */

/** Describes the calling thread's last failure; "" if there was none. The text lasts until the
 * thread's next failure, or through the first round of its pthread key destructors. Its buffer
 * comes from malloc, at the thread's first attach or failure. If malloc and 64 spare buffers have
 * run out, the text only says so; errno is always right. */
WFE_API const char *wfe_last_error(void);

/** Why an allocation was refused, and so what to do about it. */
typedef enum {
    /** This thread has had no allocation refused for memory. */
    WFE_NOT_REFUSED,
    /** Live blocks fill the limit: evict some. */
    WFE_FULL,
    /** Retired blocks that cannot go yet would make room: wait, since evicting frees nothing. */
    WFE_PINNED,
    /** Enough is free, and at least a sixteenth of the limit, but it lies in pages of other sizes
     * or in other threads' bins. */
    WFE_FRAGMENTED,
    /** The arena's footprint was not the cause: the back end had no memory, or the block is too
     * large even for the empty arena. */
    WFE_BACKEND_REFUSED
} wfe_refusal_t;

/** Gives the cause of the calling thread's last ENOMEM from the library. It is judged from the
 * arena's counters, which other threads may be changing. While a watchdog refuses allocations, it
 * is ::WFE_PINNED if any block is retired, and otherwise ::WFE_FULL. */
WFE_API wfe_refusal_t wfe_last_refusal(void);

/** Sets errno and wfe_last_error(), so that a structure built on libwfe can fail as the containers
 * do. @p cause is copied, up to 239 bytes. @return @p code. */
WFE_API int wfe_set_error(int code, const char *cause);

/** What wfe_protect() and wfe_read() guarantee. */
typedef enum {
    WFE_LOCK_FREE = 1, /**< Hazard Eras: the target lacks a wide CAS or a native fetch-and-add. */
    WFE_WAIT_FREE = 2  /**< Wait-Free Eras. */
} wfe_progress_t;

/** Tells which guarantee this build of the library gives. */
WFE_API wfe_progress_t wfe_progress(void);

/** @} @name Handles
 * A block that is given to these must belong to the handle's arena.
 * @{ */

/** As wfe_malloc(), from the handle's arena. */
WFE_INLINE void *wfe_alloc_block(wfe_thread_t *self, size_t size);

/** As wfe_retire(). */
WFE_INLINE void wfe_retire_block(wfe_thread_t *self, void *block);

/** As wfe_free(). */
WFE_INLINE void wfe_free_block(wfe_thread_t *self, void *block);

/** Drops the thread's reservations, leaves its retired blocks to others and gives up its place.
 * Optional: thread exit does it. It does nothing for NULL, or inside a destructor. */
WFE_API void wfe_detach(wfe_thread_t *self);

/** Gives the thread's index, for per-thread tables. It is below wfe_arena_max_threads(), no other
 * attached thread has it, and a later thread may inherit it. */
WFE_API unsigned wfe_thread_index(const wfe_thread_t *self);

/** Gives one more than the highest index handed out in the arena so far. It never falls. */
WFE_API unsigned wfe_thread_span(const wfe_thread_t *self);

/** Gives wfe_config::max_threads as it is in force for @p arena. */
WFE_API unsigned wfe_arena_max_threads(const wfe_arena_t *arena);

/** @} @name Slots: the paper's way to read
 * A slot keeps one era, where a section keeps a range of them.
 * @{ */

/** Reads an atomic pointer and protects the block that it points to: the paper's get_protected().
 *
 * The protection lasts until the slot is used again or cleared. It holds only if the block was not
 * yet retired at the read. So after reading from a block that may be unlinked, check with a
 * sequentially consistent load that it was still linked.
 *
 * @param self The calling thread's handle.
 * @param source The address of any atomic pointer. It must not hold the all-ones value.
 * @param slot Below wfe_config::slots, or the program stops. Not the slot that protects @p parent.
 * @param parent The block that holds @p source, or whose destructor frees the memory that does. The
 * caller protects or owns it. NULL for a root. Before the memory of a root outside the arena goes
 * away, call wfe_forget_root().
 * @return The value as stored, mark bits included. */
WFE_INLINE void *wfe_protect(wfe_thread_t *self, const volatile void *source, unsigned slot,
                             const void *parent);

/** Drops the reservations in all numbered slots.
 *
 * Leaving them in place between operations is safe and saves a fence in each. The cost is memory:
 * until it is used again, each slot pins the blocks that were alive in its era. */
WFE_INLINE void wfe_clear(wfe_thread_t *self);

/** Makes it safe to free, or let go out of scope, memory outside @p arena that held the source of a
 * wfe_protect() or a wfe_read(). A helping thread may read a source just after that call has
 * returned; this waits until none does. Call it once no thread can protect from that memory any
 * more. */
WFE_API void wfe_forget_root(wfe_arena_t *arena, const volatile void *root, size_t size);

/** @} @name Slots for nested code
 * Code that may be called while its caller holds references takes slots of its own. wfe_clear()
 * leaves those alone.
 * @{ */

/** Takes @p count adjacent empty slots out of the thread's ::WFE_SPARE_SLOTS.
 * @return The first, or NULL: with ENOBUFS when too few are left, with EINVAL for a bad count. */
WFE_INLINE wfe_slot_t *wfe_slots_take(wfe_thread_t *self, unsigned count);

/** Clears and returns what one wfe_slots_take() gave. Takes may be returned in any order. */
WFE_INLINE void wfe_slots_return(wfe_thread_t *self, wfe_slot_t *slots, unsigned count);

/** Gives numbered slot @p slot, for a call that takes a ::wfe_slot_t. */
WFE_INLINE wfe_slot_t *wfe_slot_at(wfe_thread_t *self, unsigned slot);

/** As wfe_protect(), into a slot from wfe_slots_take() or wfe_slot_at(). */
WFE_INLINE void *wfe_protect_in(wfe_thread_t *self, const volatile void *source, wfe_slot_t *slot,
                                const void *parent);

/** Protects the block that @p pointer points into, as a hazard pointer does: load the pointer, call
 * this, then check with a sequentially consistent load that it is still linked. The slot pins that
 * one block, and nothing that it points to. @p pointer may dangle, and NULL clears the slot. Each
 * such protection makes cleanup slower for as long as it stands, so prefer wfe_hold() for long. */
WFE_API void wfe_protect_value(wfe_thread_t *self, const void *pointer, wfe_slot_t *slot);

/** Drops the reservation in one slot. */
WFE_INLINE void wfe_slot_clear(wfe_thread_t *self, wfe_slot_t *slot);

/** @} */

#ifdef __cplusplus
}
#endif

#include <wfe/inline.h>

#endif
