/* src/reclaim/dormant.c, for thread 0's record. Its word has its bit, and a version. */
#define AWAKE_BIT 1
#ifdef FAULT_WAKING_KEEPS_VERSION
#define NEXT_VERSION 0
#else
#define NEXT_VERSION 2
#endif

/* Only the owner and its signal handlers use this. */
byte waking;

inline dormant_wake() {
    waking++;
    store_seq_cst(DROWSY, 0);
    d_step { drained; ok = memory[AWAKE] & AWAKE_BIT; memory[AWAKE] = memory[AWAKE] + NEXT_VERSION }
    if
    :: ok -> d_step { witness(wakes_in_time, true); ok = false; waking-- }
    :: else ->
        d_step { witness(wakes_from_dormant, true); memory[AWAKE] = memory[AWAKE] | AWAKE_BIT }
        waking--
    fi
}

inline stay_awake() {
#ifndef FAULT_NO_WAKING
    if
    :: load(DROWSY) != 0 -> dormant_wake()
    :: else
    fi
#else
    skip
#endif
}

#ifdef FAULT_HANDLER_TRUSTS_BIT
#define MAY_BE_WAKING ((load(AWAKE) & AWAKE_BIT) == 0)
#else
#define MAY_BE_WAKING (waking != 0)
#endif

inline wake_before_publishing() {
    drained;
    if
    :: load(DROWSY) != 0 || MAY_BE_WAKING ->
        witness(handler_finds_waking, waking != 0);
        dormant_wake()
    :: else
    fi
}
