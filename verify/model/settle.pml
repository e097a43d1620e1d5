/*
 * The fate of one retired block, `retired`: src/reclaim/settle.c, with the retiring before it and
 * the further scans after it. `retired` becomes NULL when the thread has no more to do with it.
 */

#ifdef FAULT_ALLOC_ERA_EXCLUDED
#define is_pinned (alloc_era[retired] < pin)
#elif defined(FAULT_ALLOC_ERA_IGNORED)
#define is_pinned (pin != NO_ERA)
#else
#define is_pinned (alloc_era[retired] <= pin)
#endif

#ifdef FAULT_KEY_TOO_EARLY
#define PARKING_KEY (key - 1)
#else
#define PARKING_KEY key
#endif

inline find_claimed() {
#ifdef VALUES
    if
    :: by_value ->
        visit_value(0);
#if SLOTS > 1
        visit_value(1)
#endif
    :: else
    fi;
#endif
#if defined(CLAIMS) && !defined(FAULT_CLAIMS_FIRST) && !defined(FAULT_PAPERS_ORDER)
    helper_claims(ADDRESS_OF(retired), ENDLESS);
#endif
    skip
}

/* Sets `ok` to the flag in the block's header. */
inline load_diverted() {
#ifdef OBJECTS
    ok = true
#else
    ok = load(DIVERTED(retired))
#endif
}

/* Leaves `retired` NULL if its holders keep it, and sets `claimed` if a helper does. */
inline is_kept() {
#ifdef FAULT_CLAIMS_BEFORE_HOLDS
    ok = false;
    helper_needs(retired);
#endif
#ifdef HOLDS
    hold_keeps();
#else
    ok = false;
#endif
    if
    :: d_step { ok; witness(left_to_holders, true); retired = NULL; ok = false }
#if defined(CLAIMS) && !defined(FAULT_CLAIMS_BEFORE_HOLDS)
    :: !ok -> helper_needs(retired)
#else
    :: !ok
#endif
    fi
}

inline settle() {
    find_claimed();
#if defined(HOLDS) || defined(OBJECTS)
#ifdef FAULT_HEADER_BEFORE_SCAN
    ok = was_diverted;
#else
    load_diverted();
#endif
    if
    :: ok && !is_pinned && !claimed -> is_kept()
    :: else -> ok = false
    fi;
#endif
    atomic {
        if
        :: retired == NULL -> retire_era = NO_ERA; parked = false
        :: retired != NULL && is_pinned ->
            require(block_is_reclaimable, !due);
            witness(key_narrows, key < retire_era);
            witness(key_below_alloc_era, key < alloc_era[retired]);
            retire_era = PARKING_KEY; parked = true
        :: retired != NULL && !is_pinned && claimed ->
            require(block_is_reclaimable, !due);
            witness(kept_by_address, true);
            retire_era = NO_ERA; parked = true
        :: else ->
            witness(parked_then_reclaimed, parked);
            witness(reclaimed_when_due, due);
            release(retired);
            retired = NULL; retire_era = NO_ERA; parked = false
        fi;
        key = NO_ERA; pin = NO_ERA; by_value = false; claimed = false; due = false
    }
}

/* clock_retire_era() in src/reclaim/domain.h. */
inline read_retire_era() {
#ifdef FAULT_NO_RETIRE_FENCE
    retire_era = load(CLOCK)
#else
    d_step { drained; retire_era = load(CLOCK) }
#endif
}

/* Parked or spilled, the block is looked at again and again. A scenario's MUST_RECLAIM says when
 * nothing may keep it any more: a look that begins then must be the last. */
inline reclaim() {
    do
    :: retired != NULL ->
#ifdef MUST_RECLAIM
        due = MUST_RECLAIM;
#endif
#ifdef LEASES
        if
        :: revoke()
        :: !due
        fi;
#endif
#ifdef FAULT_CLAIMS_FIRST
        helper_claims(ADDRESS_OF(retired), ENDLESS);
#endif
#ifdef FAULT_HEADER_BEFORE_SCAN
        was_diverted = load(DIVERTED(retired));
#endif
        scan();
        settle()
    :: else -> break
    od
}

/* wfe_cleanup_unheld() in src/reclaim/cleanup.c: a settle with an empty verdict. */
inline cleanup_unheld() {
#ifdef FAULT_UNHOLD_RELEASES
    d_step { release(retired); retired = NULL }
#else
    settle();
    reclaim()
#endif
}

/* wfe_destructors_free() in src/thread/destructor.c, which detains a block that is in use. The
 * inline path of wfe_free_block() is this with the gate at 0 and the flag clear. */
inline free_block(block) {
    retired = block;
#if defined(HOLDS) && !defined(FAULT_FREE_IGNORES_HOLDS)
    load_diverted();
    d_step { claimed = ok && load(HOLD_COUNTER(retired)) != 0; ok = false }
#endif
#if defined(CLAIMS) && !defined(FAULT_FREE_IGNORES_HELPERS)
    helper_needs(retired);
#endif
    if
    :: d_step { claimed; witness(free_detained, true); claimed = false }; cleanup_unheld()
    :: d_step { !claimed; release(retired); retired = NULL }
    fi
}
