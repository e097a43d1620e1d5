#include "model/machine.h"

#include <link.h>
#include <stdbool.h>

#include "model/caches.h"
#include "runtime/fiber.h"

/* Times decide only how the cores' steps interleave. None of them is a result. */
enum {
    HIT_CYCLES = 2,
    MISS_CYCLES = 100,
    FENCE_CYCLES = 20,
    MEMBARRIER_CYCLES = 5000,
    /* How far a core may run ahead of the others, so that hits seldom cost a change of fiber. */
    LEAD_CYCLES = 4 * MISS_CYCLES
};

struct core {
    struct fiber *fiber;
    uint64_t now;
    unsigned index;
};

static struct core all_cores[MOST_CORES];
static struct core *running;
static struct fiber *outside;
static void (*prepare_core)(unsigned core), (*work_on_core)(unsigned core);

/* The other cores that have work left: a binary heap, with the earliest clock first. */
static struct core *waiting[MOST_CORES];
static unsigned waiting_count;

/* Every fiber has its own thread-local variables, though at the same addresses. */
static uintptr_t locals_start = UINTPTR_MAX, locals_end;

static int note_locals(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    (void)context;
    const uintptr_t start = (uintptr_t)object->dlpi_tls_data;
    for (unsigned i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type == PT_TLS && start != 0) {
            const uintptr_t end = start + object->dlpi_phdr[i].p_memsz;
            locals_start = start < locals_start ? start : locals_start;
            locals_end = end > locals_end ? end : locals_end;
        }
    }
    return 0;
}

/* Before main(), while the thread-local variables are still as a new thread's. */
__attribute__((constructor)) static void start_machine(void)
{
    outside = fiber_of_main();
    dl_iterate_phdr(note_locals, NULL);
}

/* Takes the earliest core from the heap, and puts `core` in. */
static struct core *exchange_earliest(struct core *core)
{
    struct core *const earliest = waiting[0];
    unsigned hole = 0;
    for (unsigned child = 1; child < waiting_count; child = 2 * hole + 1) {
        child += child + 1 < waiting_count && waiting[child + 1]->now < waiting[child]->now;
        if (waiting[child]->now >= core->now) {
            break;
        }
        waiting[hole] = waiting[child];
        hole = child;
    }
    waiting[hole] = core;
    return earliest;
}

static void let_others_catch_up(void)
{
    struct core *const self = running;
    if (waiting_count > 0 && self->now > waiting[0]->now + LEAD_CYCLES) {
        running = exchange_earliest(self);
        fiber_switch(self->fiber, running->fiber);
    }
}

static void run_core(void)
{
    const struct core *const self = running;
    if (prepare_core != NULL) {
        prepare_core(self->index);
    }
    fiber_switch(self->fiber, outside);
    work_on_core(self->index);
    fiber_switch(self->fiber, outside);
}

void machine_run(unsigned cores, void (*prepare)(unsigned core), void (*work)(unsigned core))
{
    prepare_core = prepare;
    work_on_core = work;
    uint64_t now = 0;
    for (unsigned i = 0; i < cores; i++) {
        running = &all_cores[i];
        *running = (struct core){fiber_create(run_core), now, i};
        fiber_switch(outside, running->fiber);
        now = running->now;
    }
    for (; waiting_count < cores; waiting_count++) {
        waiting[waiting_count] = &all_cores[waiting_count];
        waiting[waiting_count]->now = now;
    }
    while (waiting_count > 0) {
        running = exchange_earliest(waiting[--waiting_count]);
        fiber_switch(outside, running->fiber);
    }
    running = NULL;
}

void machine_access(enum access access, const volatile void *address, size_t size, const void *site)
{
    const uintptr_t start = (uintptr_t)address;
    if (running == NULL || size == 0 || (start >= locals_start && start < locals_end)) {
        return;
    }
    let_others_catch_up();
    for (uintptr_t line = start - start % LINE_BYTES; line < start + size; line += LINE_BYTES) {
        const enum outcome outcome = access == ACCESS_READ ? caches_read(running->index, line)
                                                           : caches_write(running->index, line);
        running->now += outcome == LINE_HIT ? HIT_CYCLES : MISS_CYCLES;
        if (outcome == LINE_MOVED) {
            tally_add(site, caches_is_block(line) ? EVENT_BLOCK_MOVE : EVENT_MOVE);
        }
    }
}

void machine_order(enum event event, const void *site)
{
    if (running != NULL) {
        running->now += event == EVENT_MEMBARRIER ? MEMBARRIER_CYCLES : FENCE_CYCLES;
        tally_add(site, event);
    }
}

void machine_unwatched(void (*look)(void))
{
    struct core *const self = running;
    running = NULL;
    look();
    running = self;
}

void machine_wait(uint64_t cycles)
{
    if (running != NULL) {
        running->now += cycles;
        let_others_catch_up();
    }
}

uint64_t machine_now(void)
{
    return running != NULL ? running->now : 0;
}
