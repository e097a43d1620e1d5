/*
 * Memory for the sorted map, when the arena is at its limit.
 *
 * An attempt allocates inside its section. If that fails, the section itself may be what pins the
 * retired blocks, so the job tries once more outside it, and keeps the block for its next attempt.
 *
 * Even a change that frees nodes must first copy some. So the map keeps a few *spares*, which only
 * such changes may borrow, and which each job replaces before it ends. The nodes that the job has
 * retired make room for that. If a reader pins them, the map is in debt, and later writes retry.
 */
#include "stock.h"

static bool allocate_bytes(wfe_thread_t *self, struct stock_bytes *bytes)
{
    bytes->block = wfe_alloc_block(self, bytes->size);
    if (__builtin_expect(ref_block((uintptr_t)bytes->block) != bytes->block, 0)) {
        wfe_free_block(self, bytes->block);
        bytes->block = NULL;
        wfe_set_error(ENOMEM, "the arena's back end gave an address above 2^48, which a sorted "
                              "map cannot use");
    }
    return bytes->block != NULL;
}

bool wfe_sorted_stock_bytes(struct sorted_job *job, struct stock_bytes *bytes, size_t size)
{
    if (bytes->block != NULL) {
        if (bytes->size == size) {
            return true;
        }
        wfe_free_block(job->self, bytes->block);
    }
    bytes->size = size;
    job->lacking = bytes;
    return allocate_bytes(job->self, bytes);
}

/* Acquire: pairs with lend(). Kept: nothing else need order the lender's writes before the
 * borrower's, though in the scenarios the failed allocations between them do. */
static bool borrow(struct sorted_job *job)
{
    const unsigned before = job->stocked;
    for (unsigned i = 0; i < SORTED_SPARES && job->stocked < STOCK_NODES; i++) {
        struct sorted_node *const node =
            atomic_exchange_explicit(&job->map->spares[i], NULL, memory_order_acquire);
        if (node != NULL) {
            job->nodes[job->stocked++] = node;
            job->borrowed = true;
        }
    }
    job->spares_wanted = spares_for(job->path.height);
    return job->stocked != before;
}

bool wfe_sorted_restock(struct sorted_job *job)
{
    if (job->lacking != NULL) {
        return allocate_bytes(job->self, job->lacking);
    }
    return stock_nodes(job, job->stocked + 1) || (!job->grows && borrow(job));
}

/* Makes the stock's last node a spare, unless the place is filled. Kept: the release pairs with
 * borrow(). */
static void lend(struct sorted_job *job, unsigned place)
{
    struct sorted_node *none = NULL;
    if (atomic_compare_exchange_strong_explicit(&job->map->spares[place], &none,
                                                job->nodes[job->stocked - 1], memory_order_release,
                                                memory_order_relaxed)) {
        job->stocked--;
    }
}

/* Relaxed: it only saves a CAS. */
static bool has_spare(const wfe_sorted_t *map, unsigned place)
{
    return atomic_load_explicit(&map->spares[place], memory_order_relaxed) != NULL;
}

void wfe_sorted_return_nodes(struct sorted_job *job)
{
    for (unsigned i = 0; i < job->spares_wanted && job->stocked != 0; i++) {
        if (!has_spare(job->map, i)) {
            lend(job, i);
        }
    }
    while (job->stocked != 0) {
        wfe_free_block(job->self, job->nodes[--job->stocked]);
    }
    job->borrowed = false;
}

void wfe_sorted_replace_spares(struct sorted_job *job)
{
    for (unsigned i = 0; i < job->spares_wanted; i++) {
        if (has_spare(job->map, i)) {
            continue;
        }
        if (!stock_nodes(job, 1)) {
            if (sorted_debt(job->map) == 0) {
                sorted_set_debt(job->map, 1);
            }
            break;
        }
        lend(job, i);
    }
}

void wfe_sorted_job_end(struct sorted_job *job)
{
    const int saved_errno = errno;
    wfe_free_block(job->self, job->key.block);
    wfe_free_block(job->self, job->separator.block);
    wfe_sorted_replace_spares(job);
    wfe_sorted_return_nodes(job);
    errno = saved_errno;
}
