/* Directed schedules of what threads share to spare each other work: the survey, the lists in a
 * reader's record, and a crowd's count of batches. */
#include "reclaim/cleanup.h"
#include "reclaim/help.h"
#include "reclaim/lease.h"
#include "reclaim/parked.h"
#include "reclaim/ring.h"
#include "reclaim/round.h"
#include "reclaim/survey.h"
#include "scenarios/crowd.h"
#include "scenarios/scene.h"

static struct actor *const surveyor = &actors[1];
static struct actor *const rival = &actors[3];

static struct cleaner own_cleaner(void)
{
    return (struct cleaner){.domain = &arena->domain, .self = record_of(attached())};
}

/* Jobs. Each is one part of ordinary retiring, so that a trial can put them in any order. */

static void survey(struct actor *self)
{
    const struct cleaner own = own_cleaner();
    wfe_survey(&own);
    memory_flush(self);
}

static void seal_unlinked(struct actor *self)
{
    retire_unlinked(self);
    wfe_ring_seal(record_of(attached()));
}

static void settle_sealed(struct actor *self)
{
    struct cleaner own = own_cleaner();
    wfe_ring_drain(&own, true);
    memory_flush(self);
}

static void settle_lists(struct actor *self)
{
    (void)self;
    struct cleaner own = own_cleaner();
    for (unsigned position = 0; position < arena->domain.record_count; position++) {
        struct record *const record = arena->domain.records[position];
        wfe_parked_mark_moved(&own, record);
        wfe_parked_mark_ripe(&own, record);
        wfe_round_enlist(record);
    }
    wfe_round_drain(&own, &(struct tally){.blocks = UINT64_MAX});
}

static void attach(struct actor *self)
{
    (void)self;
    attached();
}

static void open_with_rival(void)
{
    scene_open((wfe_config_t){0});
    actor_do(rival, attach);
    actor_join(rival);
}

static void pass_eras(unsigned eras)
{
    for (unsigned i = 0; i < eras; i++) {
        advance_era(&director);
    }
}

/* The words of the verdicts on the last era stand for all. */
static void watch_survey(void)
{
    const struct survey *const shared = &arena->domain.survey;
    watch(shared, (uintptr_t)&shared->ages[1] - (uintptr_t)shared);
}

/* A survey stalls anywhere, and so may miss a reader. The block that this reader finds is retired,
 * and a second survey may overtake the first. The block gets its verdict from its ring, or from the
 * list in which it has awaited a scan. */
static void race_survey(void)
{
    open_with_rival();
    scene.way = choose_any(2) == 0 ? IN_SECTION : BY_ADDRESS;
    scene.root = item_make(ITEM_PLAIN);
    pass_eras(1);
    watch_survey();
    watch(&arena->domain.clock.era, sizeof(uint64_t));
    actor_begin(surveyor, survey);
    pause_at_any(surveyor, is_watched);
    actor_do(reader, find_root);
    unlink_root(NULL);
    actor_do(cleaner, seal_unlinked);
    const bool awaits_scan = choose_any(2) == 1;
    if (awaits_scan) {
        actor_do(cleaner, settle_sealed);
    }
    pass_eras(1);
    if (choose_any(2) == 1) {
        actor_do(rival, survey);
    }
    pause_at_any(surveyor, is_watched);
    actor_do(cleaner, awaits_scan ? settle_lists : settle_sealed);
    actor_finish(surveyor);
    actor_do(reader, end_reading);
    scene_close();
}

static struct look_up {
    uint64_t era;
    bool found;
    struct verdict verdict;
} look_up;

static void find_verdict(struct actor *self)
{
    (void)self;
    const struct cleaner own = own_cleaner();
    look_up.found = wfe_survey_find(&own, look_up.era, look_up.era, &look_up.verdict);
}

/* A thread reads the survey while it is rewritten. The first has a reader, and the second has none,
 * so a mix of the two shows. */
static void race_torn_survey(void)
{
    scene_open((wfe_config_t){0});
    look_up = (struct look_up){.era = arena->domain.clock.era};
    actor_do(reader, find_root);
    pass_eras(1);
    survey(&director);
    actor_do(reader, end_reading);
    pass_eras(1);
    watch_survey();
    actor_begin(surveyor, survey);
    pause_at_any(surveyor, is_watched);
    actor_begin(cleaner, find_verdict);
    pause_at_any(cleaner, is_watched);
    pause_at_any(surveyor, is_watched);
    actor_finish(cleaner);
    actor_finish(surveyor);
    const struct verdict *const verdict = &look_up.verdict;
    const bool is_first = verdict->clock == look_up.era + 1;
    const uint64_t era = is_first ? look_up.era : NO_ERA;
    const unsigned position = is_first ? scene.records[reader->index]->position : 0;
    REQUIRE(!look_up.found || (verdict->key == era && verdict->pin == era &&
                               verdict->reader == position && verdict->pinner == position),
            "a verdict is a mix of two surveys");
    scene_close();
}

/* A sealed block grows older than the survey has verdicts for. A reader that found it keeps it, and
 * one that has left, or that came an era later, does not. */
static void old_survey(void)
{
    enum {
        STAYS,
        LEAVES,
        COMES_LATER,
        READERS
    };
    scene_open((wfe_config_t){0});
    const unsigned kind = choose_any(READERS);
    pass_eras(1);
    scene.root = item_make(ITEM_PLAIN);
    if (kind != COMES_LATER) {
        actor_do(reader, find_root);
    }
    unlink_root(NULL);
    actor_do(cleaner, seal_unlinked);
    pass_eras(1);
    if (kind != STAYS) {
        actor_do(reader, kind == LEAVES ? end_reading : find_root);
    }
    pass_eras(choose_any(SURVEY_ERAS + 2));
    actor_do(surveyor, survey);
    actor_do(cleaner, settle_sealed);
    count_outcome();
    REQUIRE(item_is_gone(scene.unlinked) == (kind != STAYS), "the survey's verdict is wrong");
    if (kind != LEAVES) {
        actor_do(reader, end_reading);
    }
    scene_close();
}

static void leave_section(struct actor *self)
{
    wfe_leave(attached());
    memory_flush(self);
}

/* Two sections begin before a survey, and the earlier one then finds a block that is born after it.
 * The block is parked with the later one, which leaves, so that the list is opened. Its key is old
 * enough for the survey, but its block is not. */
static void race_parked(void)
{
    open_with_rival();
    const struct record *const record = scene.records[helper->index];
    actor_do(reader, begin_reading);
    pass_eras(1);
    actor_do(helper, begin_reading);
    pass_eras(1);
    survey(&director);
    scene.root = item_make(ITEM_PLAIN);
    actor_do(reader, read_root);
    memory_flush(reader); /* or its reservation would give the key */
    unlink_root(NULL);
    actor_do(cleaner, seal_unlinked);
    pass_eras(1);
    watch(&record->lists_used, 2 * sizeof(uint64_t));
    watch(record->parked, sizeof *record->parked);
    actor_begin(cleaner, settle_sealed);
    pause_at_any(cleaner, is_watched);
    REQUIRE(cleaner->job != NULL || record->lists_used != 0, "a block is not with its reader");
    actor_do(helper, leave_section);
    actor_begin(rival, settle_lists);
    pause_at_any(rival, is_watched);
    actor_finish(cleaner);
    actor_finish(rival);
    actor_do(reader, end_reading);
    memory_flush_all();
    settle_lists(&director);
    REQUIRE(item_is_gone(scene.unlinked), "a list outlasts its readers");
    scene_close();
}

/* The loads that wait out a running reader are left out. */
static bool is_step_of_surveying(const struct actor *actor)
{
    return actor->next.kind != ACCESS_STORE ? is_write(actor) : is_watched(actor);
}

/* No call asks for a lease to end: a survey counts it, or revokes it if it is old. Its thread is
 * idle, or is anywhere in a section that it began on the lease. */
static void race_survey_lease(void)
{
    scene_open((wfe_config_t){0});
    scene.way = choose_any(2) == 0 ? IN_SECTION : IN_UNBOUNDED_SECTION;
    scene.root = item_make(ITEM_PLAIN);
    take_lease();
    const bool reads = choose_any(2) == 1;
    if (reads) {
        actor_begin(reader, find_root);
        pause_anywhere(reader);
    }
    unlink_root(NULL);
    actor_do(cleaner, seal_unlinked);
    const bool is_old = choose_any(2) == 1;
    pass_eras(is_old ? LEASE_ERAS + 1 : 1);
    watch(&scene.records[reader->index]->revoked, sizeof(uint64_t));
    actor_begin(surveyor, survey);
    pause_at_any(surveyor, is_step_of_surveying);
    actor_finish(reader);
    actor_finish(surveyor);
    actor_do(cleaner, settle_sealed);
    count_outcome();
    REQUIRE(reads || !is_old || item_is_gone(scene.unlinked), "an old lease still pins a block");
    if (reads) {
        actor_do(reader, end_reading);
    }
    scene_close();
}

/* The blocks are larger than an item, so none gets the address of one. */
static void retire_batch(struct actor *self)
{
    for (unsigned i = 0; i < batch_size(&arena->domain, true).blocks; i++) {
        wfe_retire(new_block(4 * sizeof(struct item)));
    }
    memory_flush(self);
}

static void retire_for_eras(unsigned eras)
{
    for (uint64_t i = 0; i < eras * batches_in_era(&arena->domain, true); i++) {
        retire_batch(&director);
    }
}

/* In a crowd, a thread stalls for good while it writes the survey. The others must not wait. */
static void race_stalled_survey(void)
{
    enum {
        /* Twice as many as a thread waits for a survey. */
        ERAS = 8
    };
    scene_open_in_crowd((wfe_config_t){0});
    scene.root = item_make(ITEM_PLAIN);
    watch_survey();
    actor_begin(surveyor, survey);
    pause_at_any(surveyor, is_watched);
    memory_flush(surveyor);
    unlink_root(NULL);
    actor_do(cleaner, retire_unlinked);
    for (uint64_t i = 0; i < ERAS * batches_in_era(&arena->domain, true); i++) {
        actor_do(cleaner, retire_batch);
    }
    REQUIRE(item_is_gone(scene.unlinked), "a stalled survey keeps a block");
    actor_finish(surveyor);
    scene_close();
}

/* Two threads count a batch at once, at any age of the era, and one may stall there for some eras.
 * Eras must go on at about their length, and whoever ends one must help a reader first. */
static void race_crowd_advance(void)
{
    enum {
        ERAS = 3
    };
    scene_open_in_crowd((wfe_config_t){.flags = WFE_FORCE_SLOW_PATH});
    const struct domain *const domain = &arena->domain;
    const uint64_t length = batches_in_era(domain, true);
    for (unsigned age = choose_any((unsigned)length); age > 0; age--) {
        retire_batch(&director);
    }
    scene.way = IN_SLOT;
    actor_begin(reader, find_root);
    actor_run(reader, has_asked_for_help, NULL);
    watch(&domain->batches, sizeof domain->batches);
    watch(&domain->era_began, sizeof domain->era_began);
    actor_begin(helper, retire_batch);
    pause_at_any(helper, is_watched);
    actor_begin(cleaner, retire_batch);
    pause_at_any(cleaner, is_watched);
    actor_finish(helper);
    for (unsigned turn = 0; turn < 2; turn++) {
        const uint64_t era = domain->clock.era, batches = domain->batches;
        retire_for_eras(ERAS);
        REQUIRE(domain->survey.state / 2 >= era, "a crowd's eras pass without a survey");
        const uint64_t eras = domain->clock.era - era, due = (domain->batches - batches) / length;
        REQUIRE(eras + 1 >= ERAS && eras <= due + 1, "a crowd's eras have the wrong length");
        REQUIRE(!has_open_request(scene.records[reader->index]), "a reader got no help");
        actor_finish(cleaner);
    }
    actor_finish(reader);
    actor_do(reader, end_reading);
    scene_close();
}

static void advance_as_guest(struct actor *self)
{
    (void)self;
    wfe_advance(&arena->domain, NULL);
}

static void *guests_blocks[TINY_BATCH_BLOCKS];

static void retire_as_guest(struct actor *self)
{
    for (unsigned i = 0; i < batch_size(&arena->domain, true).blocks; i++) {
        wfe_retire(guests_blocks[i]);
    }
    memory_flush(self);
}

/* A guest stalls as it advances the clock, so no other guest can. One of them then retires the
 * batch that ends an era. The next batch of an attached thread must end it instead. */
static void stalled_guest(void)
{
    scene_open_in_crowd((wfe_config_t){.max_threads = 4});
    struct domain *const domain = &arena->domain;
    for (unsigned i = 0; i < batch_size(domain, true).blocks; i++) {
        guests_blocks[i] = new_block(sizeof(void *));
    }
    while (domain->batches - domain->era_began + 1 < batches_in_era(domain, true)) {
        wfe_cleanup_assist(&(struct cleaner){.domain = domain, .self = record_of(attached())},
                           batch_size(domain, true));
    }
    const uint64_t era = domain->clock.era;
    actor_begin(rival, advance_as_guest);
    pause_anywhere(rival);
    actor_do(&actors[4], retire_as_guest);
    retire_batch(&director);
    REQUIRE(domain->clock.era > era, "a stalled guest keeps an era from ending");
    actor_finish(rival);
    scene_close();
}

SCENARIOS(
    {"stalled-guest", stalled_guest, DIRECTED, 0, {&eras_ended}, crowd_observe},
    {"race-survey",
     race_survey,
     DIRECTED,
     0,
     {&surveys_written, &surveys_read, &writers_met},
     crowd_observe},
    {"race-torn-survey",
     race_torn_survey,
     DIRECTED,
     0,
     {&surveys_read, &writers_met},
     crowd_observe},
    {"old-survey", old_survey, DIRECTED, E(PINNED) | E(RECLAIMED), {&surveys_read}, crowd_observe},
    {"race-parked", race_parked, DIRECTED, E(PARKED_ADOPTED) | E(BACKLOG_BUSY)},
    {"race-survey-lease", race_survey_lease, DIRECTED, E(PINNED) | E(RECLAIMED) | E(REVOKED)},
    {"stalled-survey", race_stalled_survey, DIRECTED, 0, {&writers_met}, crowd_observe},
    {"race-crowd-era", race_crowd_advance, DIRECTED, 0, {&eras_ended}, crowd_observe})
