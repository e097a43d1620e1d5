/* The slot calls of include/wfe/inline.h, and src/reclaim/slots.c. in_slot[] has their results. */

/* These two go inside a d_step. */
inline let_go(slot) {
    end_use(in_slot[slot]);
    in_slot[slot] = NULL
}

inline use_in_slot(slot, block) {
    begin_use(block);
    in_slot[slot] = block
}

/* Sets `ok` to whether `value` is protected by `era`. */
inline inline_path(source) {
    d_step { load_source(source, block_is_safe) }
    d_step {
        era = load(CLOCK);
        ok = era == load_own(RESERVATION_ERA(me));
        witness(no_fence_needed, ok);
        value = (ok -> value : NULL)
    }
    if
    :: ok
    :: else ->
        publish();
#if defined(DORMANT) && !defined(FAULT_FLAG_AFTER_SOURCE)
        era = (load(DROWSY) == 0 -> era : NO_ERA);
#endif
        d_step { load_source(source, block_is_safe) }
#ifdef FAULT_FLAG_AFTER_SOURCE
        era = (load(DROWSY) == 0 -> era : NO_ERA);
#endif
        d_step { ok = era == load(CLOCK); value = (ok -> value : NULL); era = (ok -> era : 0) }
    fi
}

/* wfe_protect_in() and wfe_protect_into(). */
inline protect(source, slot, parent) {
    d_step { let_go(slot); watch(source) }
#ifdef FORCE_SLOW_PATH
    get_protected(source, parent);
    era = load(RESERVATION_ERA(me));
#else
    inline_path(source);
    if
    :: ok
    :: else ->
#ifdef DORMANT
        stay_awake();
#endif
        get_protected(source, parent); era = load_own(RESERVATION_ERA(me))
    fi;
#endif
    d_step {
        buffer_store(SLOT(me, slot), era);
        accept_result();
        use_in_slot(slot, value);
        value = NULL
    }
}

/* wfe_impl_clear_slots(). */
inline clear_slots(first, last) {
    d_step {
        for (cursor : first .. last) {
            let_go(cursor);
            buffer_store(SLOT(me, cursor), NO_ERA)
        }
        buffer_store(RESERVATION_ERA(me), NO_ERA)
    }
}

inline trim_reservation() {
    d_step {
        seen = load_own(RESERVATION_ERA(me));
#if SLOTS > 0
        for (cursor : 0 .. SLOTS - 1) {
            ok = ok || load_own(SLOT(me, cursor)) == seen
        }
#endif
        seen = (ok -> seen : NO_ERA);
        buffer_store(RESERVATION_ERA(me), seen);
        seen = 0; ok = false
    }
}

inline slots_cover(slot) {
    d_step { era = load(CLOCK); let_go(slot) }
#ifndef FAULT_COVER_KEEPS_OLD_ERA
    if
    :: era != load_own(RESERVATION_ERA(me)) -> publish()
    :: else
    fi;
#else
    era = load_own(RESERVATION_ERA(me));
#endif
    d_step { buffer_store(SLOT(me, slot), era); era = 0 }
}

/* The era beside BY_VALUE is only for reports, and is left out. */
inline protect_value(block, slot) {
#ifdef FAULT_VALUE_AS_ERA
    slots_cover(slot)
#else
    together {
        d_step { let_go(slot); buffer_store(SLOT_VALUE(me, slot), ADDRESS_OF(block)) }
        store_release(SLOT(me, slot), BY_VALUE)
    }
#ifndef FAULT_NO_VALUE_FENCE
    drained;
#endif
    together { trim_reservation() }
#ifdef DORMANT
    stay_awake()
#endif
#endif
}
