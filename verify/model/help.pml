/* src/reclaim/help.c. `other` is the thread that is being helped. */

#ifdef FAULT_ONE_HANDOVER_TRY
#define HANDOVER_TRIES 1
#else
#define HANDOVER_TRIES 2
#endif

/* The tag that each wide CAS expects. Without the check, any will do. */
#ifdef FAULT_NO_TAG_IN_RESULT
#define RESULT_TAG memory[RESULT_VALUE(other)]
#else
#define RESULT_TAG tag
#endif
#ifdef FAULT_NO_TAG_IN_HANDOVER
#define HANDOVER_TAG memory[RESERVATION_TAG(other)]
#else
#define HANDOVER_TAG tag
#endif

/* Sets `ok`. */
inline request_is_open() {
    ok = load(RESULT_ERA(other)) == PENDING;
#ifndef FAULT_NO_TAG_CHECK
    if
    :: ok -> d_step { ok = load(RESERVATION_TAG(other)) == tag; witness(stale_tag, !ok) }
    :: else
    fi
#endif
}

inline hand_over() {
    do
    ::  d_step {
            seen = load(RESERVATION_ERA(other));
            rounds++;
            witness(helper_wins, true)
        }
        atomic {
            wide_cas(RESERVATION_ERA(other), seen, HANDOVER_TAG, era, tag + 1);
            d_step {
                witness(second_handover_try, ok && rounds == 2);
                ok = ok || rounds == HANDOVER_TRIES;
                /* When the helper stops, the era has arrived, or the requester has moved on. */
                require(lemma_3, !ok || memory[RESERVATION_TAG(other)] != tag ||
                                     memory[RESERVATION_ERA(other)] == era);
                seen = 0
            }
        }
        if
        :: ok -> break
        :: else
        fi
    od
}

inline produce_result() {
    do
    ::  request_is_open();
        if
        :: ok
        :: else -> break
        fi;
        d_step {
            rounds++;
            require(lemma_2, rounds <= HELPER_ROUNDS);
            witness(helper_at_bound, rounds == HELPER_ROUNDS);
            era = load(CLOCK)
        }
#ifndef FAULT_NO_HANDOVER_ERA
        store_seq_cst(HANDOVER_ERA(me), era);
#endif
        d_step {
            load_source(helped, source_is_safe);
            witness(late_helper, watched[other] != helped);
            witness(late_helper_in_block, watched[other] != helped && helped != ROOT)
        }
        d_step { ok = era == load(CLOCK); value = (ok -> value : NULL); era = (ok -> era : 0) }
        if
        :: ok ->
            atomic {
                wide_cas(RESULT_VALUE(other), RESULT_TAG, PENDING, value, era);
                d_step {
                    witness(late_answer_refused, !ok && memory[RESULT_ERA(other)] == PENDING);
                    rounds = 0; value = NULL; era = (ok -> era : 0)
                }
            }
            if
            :: ok -> hand_over()
            :: else
            fi;
            break
        :: else
        fi
    od;
    atomic { rounds = 0; era = 0; tag = 0; helped = 0; ok = false }
}

inline publish_claim() {
    fetch_add(GATE, 1);
#ifndef FAULT_NO_HELPED_PARENT
    copy_word(REQUEST_PARENT(other), HELPED_PARENT(me));
#endif
#ifdef CLAIMS_ERA
    copy_word(REQUEST_ERA(other), HELPED_ERA(me));
#endif
#ifndef FAULT_NO_HELPED_SOURCE
    store_seq_cst(HELPED_SOURCE(me), helped)
#endif
}

inline help_thread() {
    tag = load(RESERVATION_TAG(other));
    if
    :: load(RESULT_ERA(other)) == PENDING ->
        helped = load(REQUEST_SOURCE(other));
#ifdef CLAIMS
        publish_claim();
#endif
        produce_result();
        store_seq_cst(HANDOVER_ERA(me), NO_ERA);
#ifdef CLAIMS
        store_seq_cst(HELPED_SOURCE(me), 0);
        fetch_add(GATE, -1)
#endif
    :: atomic { load(RESULT_ERA(other)) != PENDING -> tag = 0 }
    fi
}

/* Sets `ok` to whether a request may be open. */
inline read_counters() {
    seen = load(FINISHED);
    d_step { ok = load(STARTED) != seen; seen = 0 }
}

/* The fault is in one thread only, so that the other's helping loop is there to overrun. */
#ifdef FAULT_NO_HELPING
#define HELPS (me != THREADS - 1)
#else
#define HELPS true
#endif

inline increment_era() {
    read_counters();
    if
    :: ok && HELPS ->
        ok = false;
        do
        :: other < READERS && other != me -> help_thread(); other++
        :: other < READERS && other == me -> other++
        :: other == READERS -> break
        od;
        other = 0
    :: else
    fi;
    fetch_add(CLOCK, 1);
#ifdef READER_ADVANCES
    if
    :: me < READERS -> drop_lease()
    :: else
    fi
#endif
}

/* The threads that may be helping: those from FIRST_HELPER on, other than this one. */
#define next_helper(thread) ((thread) == me -> (thread) + 1 : (thread))

/*
 * wfe_helper_claims(). Sets `claimed` if a claim's source or parent is at `address`, or if a read's
 * claim reaches the era `born`. With ENDLESS for that, only addresses count.
 */
inline helper_claims(address, born) {
    other = (load(GATE) != 0 -> next_helper(FIRST_HELPER) : THREADS);
    do
    :: d_step { other < THREADS && load(HELPED_SOURCE(other)) == 0; other = next_helper(other + 1) }
    :: d_step {
           other < THREADS && load(HELPED_SOURCE(other)) != 0;
           claimed = claimed || load(HELPED_SOURCE(other)) == address
       }
        d_step {
            claimed = claimed || load(HELPED_PARENT(other)) == address;
#if defined(CLAIMS_ERA) && !defined(FAULT_READ_CLAIMS_NO_OBJECT)
            ok = load(HELPED_PARENT(other)) == ANY_PARENT;
#endif
        }
        d_step {
            witness(kept_for_read, !claimed && ok && born <= load(HELPED_ERA(other)));
            claimed = claimed || (ok && born <= load(HELPED_ERA(other)));
            ok = false;
            other = next_helper(other + 1)
        }
    :: atomic { other >= THREADS -> other = 0 }; break
    od
}

/* wfe_helper_needs() in src/reclaim/release.c. */
inline helper_needs(block) {
    helper_claims(ADDRESS_OF(block), alloc_era[block])
}
