/*
 * An unbounded section in a signal handler, whatever that interrupted.
 *
 * The trap flag of x86-64 raises a signal after each instruction. At the chosen ones the handler
 * reads in a section, while another thread replaces and retires what it has read. The handler must
 * keep all that it read, and so must the code that it interrupted.
 */
#include <signal.h>
#include <ucontext.h>

#include "sections/fate.h"

enum {
    TRAP_FLAG = 0x100,
    /* In one run. Each moves the clock, and a lock-free read ends only when that stands still. */
    MOST_VISITS = 300,
    /* The handler replaces the root twice in a visit. */
    STOCK = 2 * MOST_VISITS + 1
};

struct operation {
    job_fn *before; /* not interrupted */
    void (*run)(void);
    unsigned flags;
    unsigned period; /* instructions between visits; 0 for one visit in each run */
    bool locks;      /* in checked mode, where the writer would then wait for it */
};

static wfe_arena_t *arena;
static wfe_thread_t *self;
static root_t root;
static struct actor writer;
static bool alone; /* the handler gets no help from the writer */
/* Made beforehand, since the interrupted code may hold the lock under which the heap grows. */
static void *stock[STOCK];
static fate_t fates[STOCK];
static atomic_uint published, steps, visits, next_visit, period;

static void restock(void *unused)
{
    (void)unused;
    for (unsigned i = 0; i <= published; i++) {
        fates[i] = 0;
        stock[i] = watched(arena, &fates[i]);
    }
    published = 0;
    root = stock[0];
}

static void replace(void *unused)
{
    (void)unused;
    wfe_retire(atomic_exchange(&root, stock[++published]));
    job_cleanup(arena);
}

static void expect_alive(const void *block)
{
    unsigned index = 0;
    while (stock[index] != block) {
        REQUIRE(++index <= published);
    }
    REQUIRE(fates[index] == 0);
}

static void let_writer_replace(void)
{
    if (!alone) {
        actor_run(&writer, replace, NULL);
    }
}

static void visit(void)
{
    wfe_enter_unbounded(self);
    const void *const first = wfe_read(self, &root);
    let_writer_replace();
    const void *const second = atomic_load(&root);
    let_writer_replace();
    expect_alive(wfe_read(self, &root));
    expect_alive(first);
    expect_alive(second);
    wfe_leave(self);
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)info;
    const int saved_errno = errno;
    if (steps++ == next_visit) {
        visit();
        next_visit += period;
        if (++visits == MOST_VISITS || period == 0) {
            ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
        }
    }
    errno = saved_errno;
}

/* Not inlined, so that the push cannot land on a caller's red zone. */
__attribute__((noinline)) static void set_stepping(bool on)
{
    const unsigned long long flags = __builtin_ia32_readeflags_u64();
    __builtin_ia32_writeeflags_u64(on ? flags | TRAP_FLAG : flags & ~(unsigned long long)TRAP_FLAG);
}

/* Stepping pauses, since the writer can do only one job at a time. */
static void outlive_cleanup(const void *block)
{
    set_stepping(false);
    actor_run(&writer, job_cleanup, arena);
    expect_alive(block);
    set_stepping(period == 0 ? visits == 0 : visits < MOST_VISITS);
}

static void read_in_section(void)
{
    wfe_enter(self);
    outlive_cleanup(wfe_read(self, &root));
    wfe_leave(self);
}

static void load_in_unbounded_section(void)
{
    wfe_enter_unbounded(self);
    outlive_cleanup(atomic_load(&root));
    wfe_leave(self);
}

static void read_in_nested_sections(void)
{
    wfe_enter(self);
    const void *const block = wfe_read(self, &root);
    wfe_enter_unbounded(self);
    wfe_leave(self);
    outlive_cleanup(block);
    wfe_leave(self);
}

static void protect_in_slot(void)
{
    outlive_cleanup(wfe_protect(self, &root, 0, NULL));
    wfe_clear(self);
}

static void allocate_retire_and_clean_up(void)
{
    static fate_t fate;
    wfe_retire(watched(arena, &fate));
    wfe_cleanup(self);
}

/* Returns whether the operation was long enough to be visited. */
static bool run_once(const struct operation *operation, unsigned first_visit)
{
    operation->before(arena);
    steps = visits = 0;
    next_visit = first_visit;
    period = operation->period;
    set_stepping(true);
    operation->run();
    set_stepping(false);
    /* No section is left standing, so all goes. */
    unlink_and_retire(&root);
    REQUIRE(wfe_synchronize(arena, 0) == 0 && wfe_barrier(arena, 0) == 0);
    for (unsigned i = 0; i <= published; i++) {
        REQUIRE(fates[i] == 1);
    }
    actor_run(&writer, restock, NULL);
    return visits > 0;
}

static void interrupt_everywhere(struct operation operation)
{
    const struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO};
    REQUIRE(sigaction(SIGTRAP, &action, NULL) == 0);
    arena = make_arena((wfe_config_t){.flags = operation.flags});
    self = attached(arena);
    published = STOCK - 1;
    alone = operation.locks && is_checked();
    reader_start(&writer, restock, NULL);
    unsigned first = 0;
    while ((operation.period == 0 || first < operation.period) && run_once(&operation, first)) {
        first++;
    }
    assert_in_range(first, operation.period == 0 ? 10 : operation.period, UINT32_MAX);
    actor_stop(&writer);
    for (unsigned i = 0; i < STOCK; i++) {
        wfe_free(stock[i]);
    }
    finish_arena(arena);
}

static void lease_in_an_old_era(void *argument)
{
    job_lease(argument);
    job_cleanup(argument);
}

static void a_handler_may_interrupt_a_section_anywhere(void **state)
{
    (void)state;
    job_fn *const befores[] = {job_attach, job_lease, job_lease_unbounded, lease_in_an_old_era};
    void (*const runs[])(void) = {read_in_section, load_in_unbounded_section,
                                  read_in_nested_sections};
    for (size_t i = 0; i < COUNT_OF(befores) * COUNT_OF(runs); i++) {
        struct operation operation = {befores[i / COUNT_OF(runs)], runs[i % COUNT_OF(runs)], 0, 5,
                                      false};
        interrupt_everywhere(operation);
        /* Checked mode has no lease for a lone visit to find, and many more instructions. */
        if (!is_checked()) {
            operation.period = 0;
            interrupt_everywhere(operation);
        }
    }
}

static void a_handler_may_interrupt_the_slow_path(void **state)
{
    (void)state;
    interrupt_everywhere(
        (struct operation){job_attach, read_in_section, WFE_FORCE_SLOW_PATH, 7, false});
    interrupt_everywhere(
        (struct operation){job_attach, protect_in_slot, WFE_FORCE_SLOW_PATH, 7, true});
}

static void a_handler_may_interrupt_slots_and_cleanup(void **state)
{
    (void)state;
    interrupt_everywhere((struct operation){job_lease, protect_in_slot, 0, 3, true});
    interrupt_everywhere((struct operation){job_lease, allocate_retire_and_clean_up, 0, 17, true});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_handler_may_interrupt_a_section_anywhere),
        cmocka_unit_test(a_handler_may_interrupt_the_slow_path),
        cmocka_unit_test(a_handler_may_interrupt_slots_and_cleanup),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
