/*
 * The section calls of include/wfe/inline.h, and src/reclaim/section.c. in_section has a bit for
 * each block that the thread may use until its outermost leave, and `found` is the last result.
 */

/* A forced slow path diverts the handle's clock. */
#ifdef FORCE_SLOW_PATH
#define is_current(word) false
#else
#define is_current(word) (load(CLOCK) == load_own(word))
#endif

/* Only a revoker and a visitor read another thread's depth. */
#if defined(LEASES) || defined(DORMANT)
#define own_depth load_own(DEPTH(me))
#define set_depth(depth) d_step { seen = depth; buffer_store(DEPTH(me), seen); seen = 0 }
#else
#define own_depth memory[DEPTH(me)]
#define set_depth(depth) memory[DEPTH(me)] = depth
#endif

/* No other thread reads this word. */
#define divert_leave(diverted) memory[LEAVE_DIVERTED(me)] = diverted

/* Inside a d_step. */
inline use_in_section(block) {
    if
    :: block != NULL && (in_section >> block & 1) == 0 ->
        begin_use(block);
        in_section = in_section | 1 << block
    :: else
    fi
}

/* The C counts the sections in an era. A free choice covers every count. */
inline decide_on_lease() {
#ifdef LEASES
    if
    :: d_step { divert_leave(true); era = 0 }
    :: era = 0
    fi
#else
    d_step { divert_leave(true); era = 0 }
#endif
}

inline publish_section(word, new_era) {
#ifdef FAULT_NO_ENTER_FENCE
    store_release(word, new_era)
#else
    store_seq_cst(word, new_era)
#endif
}

inline section_enter() {
    together {
        era = load(CLOCK);
#ifdef UNBOUNDED_SECTIONS
        store_release(UNBOUNDED(me), NO_ERA);
#endif
        store_release(UPPER(me), era)
    }
#ifdef FAULT_LOWER_FROM_LEASE
    era = (load_own(LOWER(me)) != NO_ERA -> load_own(LOWER(me)) : era);
#endif
#ifdef DORMANT
    publish_section(LOWER(me), era);
    stay_awake();
    decide_on_lease()
#else
    together { publish_section(LOWER(me), era); decide_on_lease() }
#endif
}

#ifdef FAULT_NO_NESTED_WORD
#define IS_OUTERMOST true
#else
#define IS_OUTERMOST (own_depth == 1)
#endif

inline section_enter_unbounded() {
#ifdef DORMANT
    wake_before_publishing();
#endif
    era = load(CLOCK);
    if
    :: IS_OUTERMOST ->
        store_release(LOWER(me), NO_ERA);
        publish_section(UNBOUNDED(me), era);
        decide_on_lease()
    :: else ->
        if
        :: load_own(NESTED(me)) == NO_ERA ->
            publish_section(NESTED(me), era);
#ifdef FAULT_NESTED_BY_TOO_EARLY
            nested_by = era
#elif defined(WALKS) && defined(UNBOUNDED_SECTIONS)
            nested_by = load(CLOCK)
#endif
        :: else
        fi;
        d_step { divert_leave(true); era = 0; witness(nested_unbounded, true) }
    fi;
#ifndef FAULT_NO_ENTER_FENCE
    drained
#endif
}

inline withdraw() {
    divert_leave(false);
    store_release(LOWER(me), NO_ERA);
#ifdef UNBOUNDED_SECTIONS
    store_release(UNBOUNDED(me), NO_ERA);
    store_release(NESTED(me), NO_ERA)
#endif
}

inline drop_lease() {
    if
    :: own_depth != 0 -> divert_leave(true)
    :: own_depth == 0 && (load_own(LOWER(me)) | load_own(UNBOUNDED(me))) != NO_ERA -> withdraw()
    :: else
    fi
}

/* Raises the depth, and sets `ok` to whether `word` has the present era. */
inline begin_section(word) {
#ifdef FAULT_CLOCK_BEFORE_DEPTH
    ok = is_current(word);
    set_depth(own_depth + 1)
#else
    set_depth(own_depth + 1);
    ok = is_current(word)
#endif
}

inline enter() {
    if
    :: own_depth == 0 ->
        begin_section(LOWER(me));
        if
        :: ok -> d_step { witness(enters_on_lease, true); ok = false }
        :: else -> section_enter()
        fi
    :: own_depth != 0 -> set_depth(own_depth + 1)
    fi
}

inline enter_unbounded() {
    begin_section(UNBOUNDED(me));
    if
    :: ok -> d_step { witness(enters_on_unbounded_lease, own_depth == 1); ok = false }
    :: else -> section_enter_unbounded()
    fi
}

inline end_section_uses() {
    d_step {
        for (cursor : 1 .. BLOCKS) {
            users[cursor] = users[cursor] - (in_section >> cursor & 1)
        }
        in_section = 0; found = NULL
    }
}

#ifdef FAULT_INNER_LEAVE_WITHDRAWS
#define HAS_LEFT true
#else
#define HAS_LEFT (own_depth == 0)
#endif

inline leave() {
    together {
        if
        :: own_depth == 1 -> end_section_uses()
        :: own_depth != 1
        fi;
        set_depth(own_depth - 1);
        if
        :: memory[LEAVE_DIVERTED(me)] && HAS_LEFT -> withdraw()
        :: else
        fi
    }
}

inline read_unbounded(source) {
    if
    :: load_own(LOWER(me)) == NO_ERA -> era = load(CLOCK); store_release(UPPER(me), era)
    :: else
    fi;
    d_step { load_source(source, block_is_safe) }
}

inline read_bounded(source) {
    get_protected(source, ANY_PARENT);
    together {
        d_step { era = load_own(RESERVATION_ERA(me)); ok = false }
#ifdef FAULT_TRIM_BEFORE_UPPER
        trim_reservation();
#endif
#ifndef FAULT_UPPER_NOT_RAISED
        store_release(UPPER(me), era);
#endif
        divert_leave(true);
        trim_reservation()
    }
}

inline section_read(source) {
#ifdef UNBOUNDED_SECTIONS
    if
    :: load_own(UNBOUNDED(me)) != NO_ERA || load_own(NESTED(me)) != NO_ERA -> read_unbounded(source)
    :: else -> read_bounded(source)
    fi
#else
    read_bounded(source)
#endif
}

/* wfe_read(), for a source that may be unlinked: the caller decides whether to use `found`. */
inline read_unchecked(source) {
#ifdef FORCE_SLOW_PATH
    d_step { watch(source) }
    section_read(source);
#else
    d_step { watch(source); load_source(source, block_is_safe) }
    d_step { ok = is_current(UPPER(me)); value = (ok -> value : NULL); witness(read_inline, ok) }
    if
    :: ok
    :: else -> section_read(source)
    fi;
#endif
    d_step { accept_result(); found = value; value = NULL }
}

inline read(source) {
    read_unchecked(source);
    d_step { use_in_section(found) }
}

/* What an unbounded section allows. */
inline plain_load(source) {
    d_step {
        load_source(source, block_is_safe);
        found = value; value = NULL;
        use_in_section(found)
    }
}

inline section_cover() {
    if
    :: is_current(UPPER(me))
    :: else ->
        era = load(CLOCK);
#ifndef FAULT_COVER_KEEPS_OLD_ERA
        store_seq_cst(UPPER(me), era);
#endif
        d_step { divert_leave(true); era = 0; witness(cover_raises_upper, true) }
    fi
}
