#include "scenarios/crowd.h"

struct own_event surveys_written = {.name = "surveys written"};
struct own_event surveys_read = {.name = "verdicts read from one"};
struct own_event writers_met = {.name = "surveys found half written"};
struct own_event eras_ended = {.name = "shared advances"};

static unsigned present;

void crowd_gather(unsigned bystanders)
{
    REQUIRE(arena->domain.threads == 0, "a crowd gathers too late");
    present = bystanders;
    arena->domain.threads += bystanders;
    arena->max_threads += bystanders;
    arena->domain.batch_blocks = TINY_BATCH_BLOCKS;
}

void crowd_disperse(void)
{
    world_dismiss();
    if (present > 0) {
        arena->domain.threads -= present;
        arena->max_threads -= present;
        present = 0;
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
}
