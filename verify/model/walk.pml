/*
 * wfe_walk_begin() and wfe_follow() of include/wfe/inline.h, and src/reclaim/walk.c. `walk` is the
 * local variable that holds a walk's era.
 */

#define LAPSED NO_ERA
#define within_grace(walk, clock) ((clock) <= (walk) + GRACE)

inline publish_walk(new_era) {
#ifdef FAULT_NO_WALK_FENCE
    store_release(WALK_ERA(me), new_era);
#else
    store_seq_cst(WALK_ERA(me), new_era);
#endif
    d_step {
        if
        :: load_own(LOWER(me)) != NO_ERA && load_own(LOWER(me)) != new_era -> divert_leave(true)
        :: else
        fi
    }
}

inline walk_begin(walk) {
    walk = load_own(WALK_ERA(me));
    if
    :: d_step { load(CLOCK) == walk; witness(walk_begins_inline, true) }
    :: load(CLOCK) != walk -> walk = load(CLOCK); publish_walk(walk)
    fi
}

#ifndef UNBOUNDED_SECTIONS
#define cannot_lapse(walk) false
#elif defined(FAULT_UNBOUNDED_HIDES_LAPSE)
#define cannot_lapse(walk) (load_own(UNBOUNDED(me)) != NO_ERA || load_own(NESTED(me)) != NO_ERA)
#else
#define cannot_lapse(walk)                                                                         \
    (load_own(UNBOUNDED(me)) != NO_ERA ||                                                          \
     (load_own(NESTED(me)) != NO_ERA && within_grace(walk, nested_by)))
#endif

inline walk_step(walk) {
#ifdef FAULT_LAPSE_IS_THREADS
    walk = (walk == LAPSED -> LAPSED : load_own(WALK_ERA(me)));
#endif
    era = load(CLOCK);
    if
    :: walk == LAPSED || walk == era
    :: else ->
        if
        :: d_step { cannot_lapse(walk); witness(unbounded_walk_is_late, !within_grace(walk, era)); walk = era }
        :: d_step { !cannot_lapse(walk) && !within_grace(walk, era); witness(lapses_at_once, true); walk = LAPSED }
        :: !cannot_lapse(walk) && within_grace(walk, era) ->
            publish_walk(era);
#ifdef FAULT_NO_LOOK_AFTER_PUBLISH
            walk = era
#else
            d_step {
                walk = (within_grace(walk, load(CLOCK)) -> era : LAPSED);
                witness(lapses_after_publishing, walk == LAPSED)
            }
#endif
        fi
    fi;
    era = 0
}

/* Leaves the block in `found`, or NULL if the walk has lapsed. */
inline follow(walk, source) {
    d_step { load_source(source, block_is_safe) }
    if
    :: load(CLOCK) == walk
    :: load(CLOCK) != walk -> walk_step(walk)
    fi;
    d_step {
        witness(lapse_saves_reader, walk == LAPSED && value != NULL && reclaimed[value]);
        found = (walk == LAPSED -> NULL : value); value = NULL;
        use_in_section(found)
    }
}
