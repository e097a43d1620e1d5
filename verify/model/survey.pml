/*
 * src/reclaim/survey.c, with verdicts for two eras. A scan leaves that on the last era in `key` and
 * `pin`, and that on the one before in `old_key` and `old_pin`.
 */
#define WRITING 1
#define SURVEY_LOCALS byte old_key, old_pin, began, own_era, latest, age

/* For the checks only: what the survey that began at each time has said. */
#define SAID(clock, age) (2 * (clock) + (age))
byte said_key[SAID(6, 0)], said_pin[SAID(6, 0)];

#ifdef FAULT_SURVEY_HAS_TWO_WRITERS
#define MAY_WRITE(state) ((state) / 2 < began)
#else
#define MAY_WRITE(state) (((state) & WRITING) == 0 && (state) / 2 < began)
#endif

inline publish_survey() {
    seen = load_own(SURVEY_STATE);
    d_step {
        drained;
        witness(writer_gives_way, (seen & WRITING) != 0);
        ok = MAY_WRITE(seen) && memory[SURVEY_STATE] == seen;
        if
        :: ok ->
            memory[SURVEY_STATE] = seen | WRITING;
            said_key[SAID(began, 0)] = key; said_pin[SAID(began, 0)] = pin;
            said_key[SAID(began, 1)] = old_key; said_pin[SAID(began, 1)] = old_pin
        :: else
        fi;
        seen = 0
    }
    if
    :: ok ->
        store_release(SURVEY_KEY(0), key);
        together {
            store_release(SURVEY_PIN(0), pin);
            store_release(SURVEY_KEY(1), old_key);
            store_release(SURVEY_PIN(1), old_pin);
            store_release(SURVEY_STATE, 2 * began)
        }
    :: else
    fi
}

inline survey() {
    d_step { began = load(CLOCK); own_era = retire_era; retire_era = began - 1 }
#ifdef LEASES
    if
    :: revoke()
    :: skip
    fi;
#endif
    scan();
#ifdef FAULT_SURVEY_DATED_AT_ITS_END
    began = load(CLOCK);
#endif
    publish_survey();
    d_step {
        retire_era = own_era;
        own_era = 0; began = 0; key = 0; pin = 0; old_key = 0; old_pin = 0; ok = false
    }
}

#ifdef FAULT_SURVEY_OF_SAME_ERA
#define BEGAN_LATER(state) ((state) / 2 >= latest && (state) > 0)
#else
#define BEGAN_LATER(state) ((state) / 2 > latest)
#endif

#ifdef FAULT_SURVEY_READ_MID_WRITE
#define IS_AT_REST(state) true
#else
#define IS_AT_REST(state) (((state) & WRITING) == 0)
#endif

#ifdef FAULT_SURVEY_NOT_READ_AGAIN
#define IS_UNCHANGED true
#else
#define IS_UNCHANGED (load_own(SURVEY_STATE) == seen)
#endif

#ifdef FAULT_SURVEY_USED_BELOW_KEY
#define KNOWS_THE_ERA true
#else
#define KNOWS_THE_ERA (key <= retire_era)
#endif

/* wfe_survey_find(). Sets `ok`. */
inline survey_find() {
    d_step {
        seen = load_own(SURVEY_STATE);
        witness(survey_found_busy, (seen & WRITING) != 0);
        witness(survey_too_old, seen / 2 > retire_era && seen / 2 <= latest);
        ok = IS_AT_REST(seen) && BEGAN_LATER(seen);
        age = (ok && seen / 2 != retire_era + 1 -> 1 : 0);
        seen = (ok -> seen : 0)
    }
    if
    :: ok ->
        key = load_own(SURVEY_KEY(age));
        pin = load_own(SURVEY_PIN(age));
        d_step {
            witness(torn_read_refused, !IS_UNCHANGED);
            witness(below_key_refused, IS_UNCHANGED && !KNOWS_THE_ERA);
            ok = IS_UNCHANGED && KNOWS_THE_ERA;
            require(verdict_is_whole, !ok || (key == said_key[SAID(seen / 2, age)] &&
                                              pin == said_pin[SAID(seen / 2, age)]));
            witness(survey_pins, ok && pin != NO_ERA);
            witness(oldest_serves_older, ok && seen / 2 > retire_era + 2);
            key = (ok -> key : 0); pin = (ok -> pin : 0); seen = 0; age = 0
        }
    :: else
    fi
}

/* No block of a parked list was retired after `latest`. */
inline settle_and_date() {
    settle();
#ifdef FAULT_LIST_DATED_BY_KEY
    latest = retire_era
#else
    latest = (retired != NULL -> load(CLOCK) : 0)
#endif
}

/* reclaim(), with each verdict from the survey if that will do. If not, the C scans. That adds many
 * states, so without SCANS the thread asks the survey again. */
inline reclaim_by_survey() {
    latest = retire_era;
    do
    :: retired != NULL ->
#ifdef MUST_RECLAIM
        due = MUST_RECLAIM;
#endif
        survey_find();
        if
        :: ok -> ok = false; settle_and_date()
#ifdef SCANS
        :: else -> scan(); d_step { old_key = 0; old_pin = 0 }; settle_and_date()
#else
        :: else -> due = false
#endif
        fi
    :: else -> break
    od
}
