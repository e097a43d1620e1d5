/*
 * Things for threads to share and retire, and a register of what has become of each. The register
 * is outside the simulated memory, so it tells the truth at once and takes no steps.
 */
#ifndef WFE_SCHEDULE_ITEMS_H
#define WFE_SCHEDULE_ITEMS_H

#include "scenarios/scenarios.h"

enum {
    /* It gives the shortest batches, and more room than is needed. */
    SCENE_LIMIT = 4 << 20
};

enum item_kind {
    ITEM_PLAIN,    /* a block */
    ITEM_OBJECT,   /* a block whose destructor frees a second object */
    ITEM_OWNER,    /* an object whose link is in outside memory, which its destructor releases */
    ITEM_DEFERRED, /* outside memory, which a deferred call releases */
    ITEM_KINDS
};

struct item {
    uint64_t id; /* above 0, and never reused */
    void *link;  /* a source to read from */
};

/* An item that a thread protects, or NULL, and the id that it had at first. */
struct reference {
    struct item *item;
    uint64_t id;
};

/* As world_open() and world_close(). At the end every destructor must have run. */
void items_open(wfe_config_t config);
void items_close(void);

struct item *item_make(enum item_kind kind);
/* These take NULL too. */
void item_retire(struct item *item);
struct reference item_refer(struct item *item);
/* Fails the trial if the item has been destroyed, reclaimed or reused. */
void item_use(struct reference reference);
/* Loads the item's link, in the caller's section or else in a numbered slot, and checks it. */
void item_read_link(struct reference reference);
void item_protect_link(struct reference reference, unsigned slot);

/* The object that its destructor frees, or NULL. */
struct item *item_part(struct reference reference);
enum item_kind item_kind_of(struct reference reference);
/* Its destructors have returned. A plain item counts only until its address is reused. */
bool item_is_gone(struct reference reference);

/* wfe_barrier(), which must not return 0 while a destructor that was due has yet to return. */
int items_barrier(int timeout_ms);
/* wfe_cleanup(), as a job. Under WFE_DEFER_DESTRUCTORS only these two may run destructors. */
void items_clean_up(struct actor *self);

#endif
