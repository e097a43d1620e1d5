/* src/reclaim/hold.c. The generation bit is only for barriers, and is left out. */

/* wfe_hold_add(). The hold is a use of the block, which any thread may end. */
inline hold(block) {
#ifndef FAULT_HOLD_NOT_DIVERTED
    if
    :: load(DIVERTED(block)) == 0 -> store_seq_cst(DIVERTED(block), 1)
    :: load(DIVERTED(block)) != 0
    fi;
#endif
    atomic { fetch_add(HOLD_COUNTER(block), 1); d_step { begin_use(block) } }
}

inline take_back(block) {
    d_step { drained; memory[HOLD_COUNTER(block)] = memory[HOLD_COUNTER(block)] % HOLD_RETIRED }
}

#if defined(FAULT_ANY_UNHOLD_RECLAIMS)
#define IS_LAST(before) (before > HOLD_RETIRED)
#elif defined(FAULT_RETIRED_BIT_IGNORED)
#define IS_LAST(before) (before % HOLD_RETIRED == 1)
#else
#define IS_LAST(before) (before == HOLD_RETIRED + 1)
#endif

/* wfe_hold_remove(). Sets `retired` if the block is the caller's to settle. */
inline hold_remove(block) {
    d_step {
        drained;
        end_use(block);
        ok = IS_LAST(memory[HOLD_COUNTER(block)]);
        memory[HOLD_COUNTER(block)]--
    }
    if
    :: ok ->
        take_back(block);
        d_step { witness(unhold_reclaims, true); retired = block; ok = false }
    :: else
    fi
}

/* wfe_hold_keeps(), for `retired`. Sets `ok`. */
inline hold_keeps() {
    ok = load(HOLD_COUNTER(retired)) != 0;
    if
    :: ok ->
        d_step {
            drained;
#ifndef FAULT_KEEPS_ON_FIRST_LOOK
            ok = memory[HOLD_COUNTER(retired)] != 0;
#endif
            memory[HOLD_COUNTER(retired)] = memory[HOLD_COUNTER(retired)] + HOLD_RETIRED;
            witness(unhold_beats_cleanup, !ok)
        }
        if
        :: ok
        :: else -> take_back(retired)
        fi
    :: else
    fi
}
