/* wfe_lease_revoke() of src/reclaim/lease.c, for thread 0's lease. `era` is its `clock`. */

#ifdef FAULT_REVOKES_PRESENT_ERA
#define LAST_VOID_ERA era
#else
#define LAST_VOID_ERA (era - 1)
#endif

/* Sets `ok`. */
inline has_old_lease() {
    seen = load(LOWER(0));
#ifdef UNBOUNDED_SECTIONS
    d_step { seen = (seen != NO_ERA -> seen : load(UNBOUNDED(0))) }
#endif
    d_step { ok = seen > load(REVOKED(0)) && seen <= LAST_VOID_ERA; seen = 0 }
    d_step { witness(revoker_sees_busy, ok && load(DEPTH(0)) != 0); ok = ok && load(DEPTH(0)) == 0 }
}

/* The C looks many times before the membarrier. If any look fails, it does nothing. */
inline revoke() {
    era = load(CLOCK);
    has_old_lease();
    if
    :: ok ->
#ifndef FAULT_NO_MEMBARRIER
        atomic { membarrier(0); ok = false }
#endif
#ifdef FAULT_NO_SECOND_LOOK
        ok = true;
#else
        has_old_lease();
#endif
        if
        :: ok ->
            atomic {
                store_seq_cst(REVOKED(0), LAST_VOID_ERA);
                d_step { witness(lease_revoked, true); ok = false }
            }
        :: else -> d_step { witness(enter_beats_revoker, load(DEPTH(0)) != 0) }
        fi
    :: else
    fi;
    era = 0
}
