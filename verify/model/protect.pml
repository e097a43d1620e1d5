/* src/reclaim/protect.c: the fast and slow paths that a protect and a read share. */

/* 16 in the C. The tries beyond the inline ones are all alike, and each needs another advance. */
#define FAST_PATH_TRIES 4
#define INLINE_TRIES 2

inline load_source(source, property) {
    temporary = source;
    require(property, !reclaimed[OWNER_OF(temporary)]);
    value = load_own(temporary)
}

inline publish() {
#ifdef FAULT_NO_PUBLISH_FENCE
    store_release(RESERVATION_ERA(me), era)
#else
    store_seq_cst(RESERVATION_ERA(me), era)
#endif
}

/* Sets `ok` to whether `value` is protected. Outside a request only its owner writes a reservation,
 * so the load of it shares a step with the load of the clock. */
inline fast_path(source) {
    do
    :: d_step { rounds < FAST_PATH_TRIES - INLINE_TRIES; load_source(source, block_is_safe) }
        d_step {
            era = load(CLOCK);
            ok = era == load_own(RESERVATION_ERA(me));
            witness(fast_path_out_of_line, ok);
            value = (ok -> value : NULL);
            rounds = (ok -> 0 : rounds + 1)
        }
        if
        :: ok -> break
        :: else -> publish()
        fi
    :: d_step {
           rounds == FAST_PATH_TRIES - INLINE_TRIES;
           witness(fast_path_gives_up, true);
           rounds = 0
       }
       break
    od
}

inline post_request(source, parent) {
    fetch_add(STARTED, 1);
    store_seq_cst(REQUEST_SOURCE(me), source);
#ifdef CLAIMS
    store_seq_cst(REQUEST_PARENT(me), parent);
#endif
#if defined(CLAIMS_ERA) && defined(FAULT_CLAIM_ENDS_AT_UPPER)
    copy_word(UPPER(me), REQUEST_ERA(me));
#elif defined(CLAIMS_ERA)
    copy_word(CLOCK, REQUEST_ERA(me));
#endif
    store_seq_cst(RESULT_VALUE(me), tag);
    store_seq_cst(RESULT_ERA(me), PENDING)
}

inline await_result(source) {
    do
    ::  d_step {
            rounds++;
            require(lemma_1, rounds <= REQUESTER_ROUNDS);
            witness(requester_at_bound, rounds == REQUESTER_ROUNDS);
            load_source(source, block_is_safe)
        }
        d_step { seen = load(CLOCK); value = (seen == era -> value : NULL) }
        if
        :: atomic { seen == era && drained -> wide_cas(RESULT_VALUE(me), tag, PENDING, value, era);
                    rounds = 0; seen = 0; value = NULL; era = 0; ok = false }
            break
        :: atomic { seen != era && drained -> wide_cas(RESERVATION_ERA(me), era, tag, seen, tag);
                    era = seen; seen = 0; ok = false }
            if
            :: load(RESULT_ERA(me)) == PENDING
            :: d_step { load(RESULT_ERA(me)) != PENDING; rounds = 0; era = 0 }; break
            fi
        fi
    od
}

inline slow_path(source, parent) {
    d_step { tag = load(RESERVATION_TAG(me)); era = load_own(RESERVATION_ERA(me)); value = NULL }
    post_request(source, parent);
    await_result(source);
    era = load(RESULT_ERA(me));
    store_seq_cst(RESERVATION_ERA(me), era);
    store_seq_cst(RESERVATION_TAG(me), tag + 1);
    fetch_add(FINISHED, 1);
    d_step { value = load(RESULT_VALUE(me)); era = 0; tag = 0 }
}

/* Leaves the result in `value`, and an era that covers it in the reservation. */
inline get_protected(source, parent) {
#ifdef FORCE_SLOW_PATH
    slow_path(source, parent)
#else
    fast_path(source);
    if
    :: ok
    :: else -> slow_path(source, parent)
    fi
#endif
}

/* The checks at the two ends of a protect or a read. Inside a d_step. */
inline watch(source) {
    watched[me] = source;
    values_held[me] = 1 << memory[source]
}

inline accept_result() {
    require(value_is_fresh, values_held[me] >> value & 1);
    watched[me] = 0; values_held[me] = 0; era = 0; ok = false
}
