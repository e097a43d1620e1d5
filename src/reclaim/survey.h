/* Getting a verdict: when to ask for one, and whether a scan that is made already will do. */
#ifndef WFE_RECLAIM_SURVEY_H
#define WFE_RECLAIM_SURVEY_H

#include "reclaim/hand.h"
#include "reclaim/scan.h"

enum {
    /* A reader that is further behind than this counts as stalled. In a crowd, a thread waits so
     * long for readers that are late, and for a survey. */
    PATIENT_ERAS = 4
};

/* Whether blocks that were retired in `era` should get their verdict now. Any answer is safe. */
bool wfe_is_ripe(const struct cleaner *cleaner, uint64_t era);

/* Gives the survey's verdict for `era`, on blocks that were retired by the era `latest`. False if
 * the survey began too early for them, or does not know. */
bool wfe_survey_find(const struct cleaner *cleaner, uint64_t era, uint64_t latest,
                     struct verdict *verdict);

/* The verdict on blocks that were retired in `era`: the survey's, or else wfe_judge_each()'s. */
struct verdict wfe_judge(const struct cleaner *cleaner, uint64_t era);

/* Scans. If an idle thread's lease is in the way, it revokes the lease and scans once more. */
void wfe_judge_each(const struct cleaner *cleaner, const uint64_t *eras, struct verdict *verdicts,
                    unsigned count);

/* Scans for all threads: for the last SURVEY_ERAS eras that the clock has left. */
void wfe_survey(const struct cleaner *cleaner);

/* For the child of a fork, in which a thread may have vanished while it wrote the survey. */
void wfe_survey_repair(struct domain *domain);

#endif
