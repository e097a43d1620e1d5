/*
 * src/reclaim/scan.c. A scan treats each retire_era on its own, so the model follows one. The
 * verdict is left in `key`, `pin` and `by_value`.
 *
 * Threads from READERS on never read, and a thread that scans is not helping. Their words are empty
 * throughout, so the loads of them are left out. A reader that scans has either an empty buffer, or
 * a retire_era of NO_ERA, for which its own eras do not count.
 */

#ifdef FAULT_RETIRE_ERA_EXCLUDED
#define began_in_time(lower) (lower < retire_era)
#elif defined(FAULT_LOWER_IGNORED)
#define began_in_time(lower) true
#else
#define began_in_time(lower) (lower <= retire_era)
#endif

/* These two go inside a d_step. */
inline note_interval(lower, upper) {
    if
    :: lower != NO_ERA && began_in_time(lower) ->
        key = (lower > key -> lower : key);
        pin = (upper > pin -> upper : pin);
#ifdef SURVEYS
        old_key = (lower < retire_era && lower > old_key -> lower : old_key);
        old_pin = (lower < retire_era && upper > old_pin -> upper : old_pin)
#endif
    :: else
    fi
}

inline note_era(word) {
    temporary = load(word);
    if
    :: temporary == BY_VALUE -> by_value = true
    :: else -> note_interval(temporary, temporary)
    fi
}

inline note_slots() {
#if SLOTS > 0
    d_step { note_era(SLOT(other, 0)) }
#endif
#if SLOTS > 1
    d_step { note_era(SLOT(other, 1)) }
#endif
    skip
}

#ifdef FAULT_IDLE_IS_FREE
#define IS_IN_FORCE (load(DEPTH(other)) != 0)
#elif defined(FAULT_REVOKED_IGNORED)
#define IS_IN_FORCE true
#else
#define IS_IN_FORCE (seen > load(REVOKED(other)))
#endif

/* The interval is [seen, era]. The C goes on to load the depth, but only to decide on revoking. */
inline note_section() {
    d_step {
        if
        :: IS_IN_FORCE -> note_interval(seen, era)
        :: else -> witness(revoked_lease_skipped, seen != NO_ERA)
        fi;
        seen = 0; era = 0
    }
}

#ifdef FAULT_UNBOUNDED_HAS_END
#define UNBOUNDED_END seen
#else
#define UNBOUNDED_END ENDLESS
#endif

#ifdef FAULT_NO_GRACE
#define SCANNED_GRACE 0
#elif defined(FAULT_GRACE_TOO_LONG)
#define SCANNED_GRACE (GRACE + 1)
#else
#define SCANNED_GRACE GRACE
#endif

/* The rest of record_reach(), with the section's `upper` in `era`. */
inline extend_reach() {
    d_step {
        temporary = load(WALK_ERA(other));
        era = (temporary != NO_ERA && temporary + SCANNED_GRACE > era -> temporary + SCANNED_GRACE : era)
    }
}

inline note_sections() {
    seen = load(LOWER(other));
    if
#ifdef WALKS
    :: seen != NO_ERA -> era = load(UPPER(other)); together { extend_reach(); note_section() }
#else
    :: seen != NO_ERA -> together { era = load(UPPER(other)); note_section() }
#endif
    :: else
    fi;
#ifdef UNBOUNDED_SECTIONS
    seen = load(UNBOUNDED(other));
    if
    :: seen != NO_ERA -> era = UNBOUNDED_END; note_section()
    :: else
    fi;
#ifndef FAULT_NESTED_IGNORED
    d_step { note_interval(load(NESTED(other)), ENDLESS) }
#endif
#endif
}

inline note_copies() {
    note_slots();
#ifdef SECTIONS
    note_sections()
#endif
}

inline scan_readers() {
#ifdef DORMANT
    other = ((load(AWAKE) & AWAKE_BIT) != 0 -> 0 : READERS);
#endif
    do
    :: other < READERS ->
#ifdef FAULT_RESERVATION_LAST
        note_copies();
        d_step { note_era(RESERVATION_ERA(other)) }
#else
        d_step { note_era(RESERVATION_ERA(other)) }
        note_copies();
#endif
        other++
    :: else -> break
    od;
    other = 0
}

inline scan_handovers() {
    read_counters();
    d_step { other = (ok -> next_helper(FIRST_HELPER) : THREADS); ok = false }
    do
    :: d_step { other < THREADS; note_era(HANDOVER_ERA(other)); other = next_helper(other + 1) }
    :: d_step { other >= THREADS; other = 0 }; break
    od
}

inline scan() {
#ifdef FAULT_HANDOVERS_LAST
    scan_readers(); scan_handovers()
#elif defined(FAULT_PAPERS_ORDER)
    scan_readers(); helper_needs(retired); scan_handovers(); scan_readers()
#else
    scan_handovers(); scan_readers()
#endif
}

/* wfe_scan_values(), for one slot of thread 0. Sets `claimed` if it protects `retired`. */
#ifdef FAULT_VALUE_KEEPS_ALL
#define IS_ITS_ADDRESS(address) true
#else
#define IS_ITS_ADDRESS(address) (address == ADDRESS_OF(retired))
#endif
inline visit_value(slot) {
    ok = load(SLOT(0, slot)) == BY_VALUE;
    d_step {
        claimed = claimed || (ok && IS_ITS_ADDRESS(load(SLOT_VALUE(0, slot))));
        witness(kept_by_value, claimed);
        ok = false
    }
}
