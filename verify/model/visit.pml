/* wfe_dormant_visit() of src/reclaim/dormant.c, for thread 0's record. `tag` has the word. */

/* Sets `ok`. */
inline may_protect() {
#if defined(SECTIONS) && !defined(FAULT_VISIT_IGNORES_DEPTH)
    ok = load(DEPTH(0)) != 0;
#endif
    if
    :: ok
    :: else ->
        d_step { retire_era = ENDLESS; note_era(RESERVATION_ERA(0)) }
        note_copies();
        d_step {
            ok = key != NO_ERA || by_value;
            retire_era = NO_ERA; key = NO_ERA; pin = NO_ERA; by_value = false
        }
    fi
}

inline dormant_visit() {
    tag = load(AWAKE);
    ok = load(DROWSY);
    if
    :: (tag & AWAKE_BIT) == 0
    :: (tag & AWAKE_BIT) != 0 && !ok -> store_seq_cst(DROWSY, 1)
    :: (tag & AWAKE_BIT) != 0 && ok ->
        ok = false;
        may_protect();
#ifdef FAULT_WORD_LOADED_LAST
        tag = load(AWAKE) | AWAKE_BIT;
#endif
        d_step {
            witness(visitor_too_late, !ok && memory[AWAKE] != tag);
            memory[AWAKE] = (!ok && memory[AWAKE] == tag -> tag - AWAKE_BIT : memory[AWAKE])
        }
    fi;
    d_step { tag = 0; ok = false }
}
