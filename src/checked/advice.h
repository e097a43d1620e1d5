/* What stress mode tells the user when the program fails. */
#ifndef WFE_CHECKED_ADVICE_H
#define WFE_CHECKED_ADVICE_H

/* Where a thread can be put to sleep. */
enum pause {
    PAUSE_NONE,
    PAUSE_BEFORE_READ,
    PAUSE_AFTER_READ,
    PAUSE_AFTER_BEGIN, /* of a section or a walk */
    PAUSE_AFTER_LEAVE,
    PAUSE_AFTER_RETIRE,
    PAUSE_ON_UNCOVERED, /* before reading from a block that the section does not cover */
    PAUSE_ON_RETIRED    /* after reading a block that a sleeping thread has retired */
};

/* If the calling thread reads poison, or AddressSanitizer stops it, this sleep is named as the
 * likely reason. PAUSE_NONE withdraws that. */
void wfe_advice_blame(enum pause pause);

/* Stops the program if `value`, which `call` loaded from `source`, is a reclaimed block's poison.
 */
void wfe_advice_check_poison(const char *call, const volatile void *source, const void *value);

#endif
