/* What the directed schedules of items share: three threads, a root, and the usual jobs. */
#ifndef WFE_SCHEDULE_SCENE_H
#define WFE_SCHEDULE_SCENE_H

#include "scenarios/items.h"

enum {
    MAX_WATCHED = 8
};

/* How the reader protects what it finds in the root. */
enum way {
    IN_SECTION,
    IN_UNBOUNDED_SECTION,
    IN_SLOT,
    BY_ADDRESS,
    WAYS
};

struct scene {
    void *root;
    enum way way;
    struct reference found;    /* by the reader */
    struct reference unlinked; /* by unlink_root() */
    struct record *records[3]; /* by the actor's index */
    unsigned watched_count;
    struct {
        uintptr_t start;
        size_t size;
    } watched[MAX_WATCHED];
};

extern struct scene scene;

static struct actor *const reader = &actors[0];
static struct actor *const helper = &actors[1];
static struct actor *const cleaner = &actors[2];

/* Attaches the three threads and the director. */
void scene_open(wfe_config_t config);
/* The same among enough bystanders to make a crowd. */
void scene_open_in_crowd(wfe_config_t config);
/* The same among enough idle threads for records to become dormant. */
void scene_open_among_idlers(wfe_config_t config);
/* Retires what is in the root, and ends the trial. */
void scene_close(void);

/* For the director. The first unlinks what is in the root, and puts `next` there. */
void unlink_root(struct item *next);
void replace_and_clean_up(struct item *next);
/* Has the reader leave a lease of the scene's way, on the present era. */
void take_lease(void);
/* Counts the unlinked item as pinned or as reclaimed. */
void count_outcome(void);

/* Jobs. The reader's three steps are also there as the first two together. */
void begin_reading(struct actor *self);
void read_root(struct actor *self);
void end_reading(struct actor *self);
void find_root(struct actor *self);
void retire_unlinked(struct actor *self);
void retire_and_clean_up(struct actor *self);

/* For actor_run(): the actor's request is open, and helpers know of it. */
bool has_asked_for_help(const struct actor *actor, void *context);

/* Points for pause_at_any(), where trying every access would take too long. */
void watch(const volatile void *memory, size_t size);
bool is_watched(const struct actor *actor);
bool is_write(const struct actor *actor); /* a fence or a lock too */
bool is_write_or_watched(const struct actor *actor);

#endif
