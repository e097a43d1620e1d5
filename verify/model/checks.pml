/* The properties, and the witnesses which show that a search met the states that matter. */

/* Each property is a flag that waives it, so a failed assertion shows its name. With -DONLY=NAME
 * all others are waived, which tells whether that one catches a fault. */
#ifdef ONLY
#define WAIVED 1
#else
#define WAIVED 0
#endif
hidden byte block_is_safe = WAIVED;        /* no block is reclaimed while a thread may use it */
hidden byte source_is_safe = WAIVED;       /* no helper loads from memory that is gone */
hidden byte reclaimed_once = WAIVED;       /* no block is reclaimed twice */
hidden byte block_is_reclaimable = WAIVED; /* a block that nothing may keep is reclaimed */
hidden byte value_is_fresh = WAIVED;       /* a result was in its source during the call */
hidden byte verdict_is_whole = WAIVED;     /* what a thread takes from the survey is one scan's */
hidden byte lemma_1 = WAIVED;              /* the requester's rounds */
hidden byte lemma_2 = WAIVED;              /* the helper's rounds */
hidden byte lemma_3 = WAIVED;              /* the hand-over's tries are enough */

#define require(property, holds) assert(property || (holds))

/* slow_path_bound() in src/reclaim/protect.h. */
#define REQUESTER_ROUNDS (THREADS + 1)
/* The C promises a helper the same, but it needs two fewer: it starts from no stale era, and it is
 * itself one of the threads that might have advanced the clock. */
#define HELPER_ROUNDS (THREADS - 1)

/* Prints the name when a search first gets here with the condition true. It changes no state. */
#define witness(name, condition)                                                                   \
    if                                                                                             \
    :: condition ->                                                                                \
        c_code { { static int seen; if (!seen) { seen = 1; puts("reached " #name); } } }           \
    :: else                                                                                        \
    fi

/* What only the checks know of each block. Entry 0 is the memory that holds the root. */
byte users[BLOCKS + 1];
bool reclaimed[BLOCKS + 1];

/* The API has promised the caller this block from now on. These three go inside a d_step. */
inline begin_use(block) {
    require(block_is_safe, block == NULL || !reclaimed[block]);
    users[block] = users[block] + (block != NULL)
}

inline end_use(block) {
    users[block] = users[block] - (block != NULL)
}

inline release(block) {
    require(block_is_safe, users[block] == 0);
    require(reclaimed_once, !reclaimed[block]);
    reclaimed[block] = true
}
