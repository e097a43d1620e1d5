/* The words of shared memory: src/reclaim/domain.h. An address is an index, and 0 is none. */

#define THREADS 3
#define BLOCKS 3 /* numbered from 1 */
#define NULL 0
#define NO_ERA 0
#define PENDING 255
#define ENDLESS 255
#define BY_VALUE 128
#define HOLD_RETIRED 128
#define ANY_PARENT 255
#define GRACE 1 /* WALK_GRACE */

/* The sources: the root, each block's first word, and a word that each block's destructor frees. */
#define ROOT 1
#define FIELD(block) (ROOT + (block))
#define OWNED(block) (FIELD(BLOCKS) + (block))
#define OWNER_OF(source) ((source) > FIELD(BLOCKS) -> (source) - FIELD(BLOCKS) : (source) - ROOT)
#define ADDRESS_OF(block) FIELD(block)

/* The flag in each block's header, and its counter of holds. */
#define DIVERTED(block) (OWNED(BLOCKS) + (block))
#define HOLD_COUNTER(block) (DIVERTED(BLOCKS) + (block))

/* The domain. */
#define CLOCK (HOLD_COUNTER(BLOCKS) + 1)
#define GATE (CLOCK + 1)
#define STARTED (CLOCK + 2)
#define FINISHED (CLOCK + 3)

/* What each thread publishes as a helper. */
#define HANDOVER_ERA(thread) (FINISHED + 1 + 4 * (thread))
#define HELPED_SOURCE(thread) (HANDOVER_ERA(thread) + 1)
#define HELPED_PARENT(thread) (HANDOVER_ERA(thread) + 2)
#define HELPED_ERA(thread) (HANDOVER_ERA(thread) + 3)

/* The rest of each reader's record. */
#define RECORD(reader) (HANDOVER_ERA(THREADS) + (15 + 2 * SLOTS) * (reader))
#define RESERVATION_ERA(reader) RECORD(reader)
#define RESERVATION_TAG(reader) (RECORD(reader) + 1)
#define RESULT_VALUE(reader) (RECORD(reader) + 2)
#define RESULT_ERA(reader) (RECORD(reader) + 3)
#define REQUEST_SOURCE(reader) (RECORD(reader) + 4)
#define REQUEST_PARENT(reader) (RECORD(reader) + 5)
#define REQUEST_ERA(reader) (RECORD(reader) + 6)
#define DEPTH(reader) (RECORD(reader) + 7)
#define LEAVE_DIVERTED(reader) (RECORD(reader) + 8)
#define LOWER(reader) (RECORD(reader) + 9)
#define UPPER(reader) (RECORD(reader) + 10)
#define UNBOUNDED(reader) (RECORD(reader) + 11)
#define NESTED(reader) (RECORD(reader) + 12)
#define REVOKED(reader) (RECORD(reader) + 13)
#define WALK_ERA(reader) (RECORD(reader) + 14)
#define SLOT(reader, slot) (RECORD(reader) + 15 + (slot))
#define SLOT_VALUE(reader, slot) (SLOT(reader, slot) + SLOTS)

/* The survey, or else what makes thread 0's record dormant. */
#ifdef SURVEYS
#define SURVEY_STATE RECORD(READERS)
#define SURVEY_KEY(age) (SURVEY_STATE + 1 + 2 * (age))
#define SURVEY_PIN(age) (SURVEY_KEY(age) + 1)
#define WORDS SURVEY_KEY(2)
#elif defined(DORMANT)
#define AWAKE RECORD(READERS)
#define DROWSY (AWAKE + 1)
#define WORDS (DROWSY + 1)
#else
#define WORDS RECORD(READERS)
#endif

byte memory[WORDS];
/* Written before its block is published or retired, so it needs no store buffer. */
byte alloc_era[BLOCKS + 1];
#if defined(WALKS) && defined(UNBOUNDED_SECTIONS)
byte nested_by; /* of thread 0, which alone uses it */
#endif
