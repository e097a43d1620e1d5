#include "scenarios/crowd.h"

#include "reclaim/dormant.h"

struct own_event surveys_written = {.name = "surveys written"};
struct own_event surveys_read = {.name = "verdicts read from one"};
struct own_event writers_met = {.name = "surveys found half written"};
struct own_event eras_ended = {.name = "shared advances"};
struct own_event awake_changes = {.name = "changes of the awake count"};
struct own_event records_woken = {.name = "wakings"};

enum {
    FIRST_IDLER = 4
};

void crowd_gather(unsigned bystanders)
{
    REQUIRE(arena->domain.threads == 0, "a crowd gathers too late");
    arena->domain.awake_count += bystanders;
    arena->domain.batch_blocks = TINY_BATCH_BLOCKS;
}

static void attach(struct actor *self)
{
    (void)self;
    attached();
}

void crowd_attach_idlers(void)
{
    crowd_gather(0);
    for (unsigned i = FIRST_IDLER; i < FIRST_IDLER + CROWD_IDLERS; i++) {
        actor_do(&actors[i], attach);
        actor_join(&actors[i]);
    }
}

void crowd_observe(const struct actor *actor)
{
    const struct domain *const domain = &arena->domain;
    const uintptr_t address = actor->next.address;
    const bool loads = actor->next.kind == ACCESS_LOAD;
    if (address == (uintptr_t)&domain->survey.state) {
        surveys_written.count += actor->next.kind == ACCESS_STORE;
        writers_met.count += loads && domain->survey.state % 2 == 1;
    }
    surveys_read.count += loads && address == (uintptr_t)&domain->survey.values;
    eras_ended.count += !loads && address == (uintptr_t)&domain->era_began;
    for (unsigned position = 0; !loads && position < domain->record_count; position++) {
        records_woken.count += address == (uintptr_t)&domain->records[position]->handle.drowsy &&
                               is_drowsy(domain->records[position]);
    }
    awake_changes.count +=
        actor->next.kind == ACCESS_UPDATE && address == (uintptr_t)&domain->awake_count;
}
