#include "limits/rig.h"

#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    /* Small, so that a deep recursion overflows it. */
    ACTOR_STACK_BYTES = MIB,
    /* A child that hangs must not outlive the test. */
    CHILD_SECONDS = 200
};

void rig_abort(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: %s is false; last error: %s\n", file, line, condition,
            wfe_last_error());
    abort();
}

wfe_arena_t *make_arena(wfe_config_t config)
{
    wfe_arena_t *const arena = wfe_arena_create(&config);
    REQUIRE(arena != NULL);
    return arena;
}

wfe_thread_t *attached(wfe_arena_t *arena)
{
    wfe_thread_t *const self = wfe_attach(arena);
    REQUIRE(self != NULL);
    return self;
}

void finish_arena(wfe_arena_t *arena)
{
    job_cleanup(arena);
    REQUIRE(test_stats(arena).live_blocks == 0);
    REQUIRE(test_stats(arena).retired_blocks == 0);
    wfe_arena_destroy(arena);
}

void assert_failure(int code, const char *words)
{
    assert_int_equal(errno, code);
    if (strstr(wfe_last_error(), words) == NULL) {
        fail_msg("\"%s\" lacks \"%s\"", wfe_last_error(), words);
    }
}

void job_attach(void *arena)
{
    attached(arena);
}

void stall_in_slot(wfe_arena_t *arena, unsigned slot)
{
    static _Atomic(void *) root;
    wfe_protect(attached(arena), &root, slot, NULL);
}

void job_stall(void *arena)
{
    stall_in_slot(arena, 0);
}

void job_clear(void *arena)
{
    wfe_clear(attached(arena));
}

void job_cleanup(void *arena)
{
    wfe_cleanup(attached(arena));
}

static void *act(void *argument)
{
    struct actor *const actor = argument;
    while (sem_wait(&actor->begun) == 0 && actor->job != NULL) {
        actor->job(actor->argument);
        sem_post(&actor->done);
    }
    return NULL;
}

void actor_start(struct actor *actor)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    REQUIRE(pthread_attr_setstacksize(&attributes, ACTOR_STACK_BYTES) == 0);
    sem_init(&actor->begun, 0, 0);
    sem_init(&actor->done, 0, 0);
    REQUIRE(pthread_create(&actor->thread, &attributes, act, actor) == 0);
    pthread_attr_destroy(&attributes);
}

void actor_begin(struct actor *actor, job_fn *job, void *argument)
{
    actor->job = job;
    actor->argument = argument;
    sem_post(&actor->begun);
}

void actor_wait(struct actor *actor)
{
    REQUIRE(sem_wait(&actor->done) == 0);
}

void actor_run(struct actor *actor, job_fn *job, void *argument)
{
    actor_begin(actor, job, argument);
    actor_wait(actor);
}

void actor_dismiss(struct actor *actor)
{
    actor_begin(actor, NULL, NULL);
}

void actor_join(struct actor *actor)
{
    REQUIRE(pthread_join(actor->thread, NULL) == 0);
    sem_destroy(&actor->begun);
    sem_destroy(&actor->done);
}

void actor_stop(struct actor *actor)
{
    actor_dismiss(actor);
    actor_join(actor);
}

void run_on_new_thread(job_fn *job, void *argument)
{
    struct actor actor;
    actor_start(&actor);
    actor_run(&actor, job, argument);
    actor_stop(&actor);
}

int run_in_child(job_fn *job, void *argument)
{
    static const int caught_by_cmocka[] = {SIGSEGV, SIGBUS, SIGSYS, SIGILL, SIGFPE};
    fflush(NULL);
    const pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0) {
        for (size_t i = 0; i < COUNT_OF(caught_by_cmocka); i++) {
            signal(caught_by_cmocka[i], SIG_DFL);
        }
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        alarm(CHILD_SECONDS);
        job(argument);
        _exit(0);
    }
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child);
    REQUIRE(WIFSIGNALED(status) || WEXITSTATUS(status) == 0);
    return WIFSIGNALED(status) ? WTERMSIG(status) : 0;
}

size_t resident_bytes(void)
{
    char line[128];
    FILE *const file = fopen("/proc/self/statm", "r");
    REQUIRE(file != NULL && fgets(line, sizeof line, file) != NULL);
    fclose(file);
    const char *const second_field = strchr(line, ' ');
    REQUIRE(second_field != NULL);
    return strtoul(second_field, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
}

size_t mapping_count(void)
{
    FILE *const file = fopen("/proc/self/maps", "r");
    REQUIRE(file != NULL);
    size_t lines = 0;
    for (int character; (character = getc(file)) != EOF;) {
        lines += character == '\n';
    }
    fclose(file);
    return lines;
}

size_t random_size(uint64_t *seed, size_t least, size_t most)
{
    const unsigned doublings = 64 - (unsigned)__builtin_clzll(most / least);
    const size_t low = least << test_random(seed) % doublings;
    return low + test_random(seed) % (most - low < low ? most - low + 1 : low);
}

void pile_shuffle(void *argument)
{
    const struct pile *const pile = argument;
    uint64_t seed = pile->count;
    for (size_t left = pile->count; left > 1; left--) {
        const size_t pick = test_random(&seed) % left;
        void *const block = pile->blocks[pick];
        pile->blocks[pick] = pile->blocks[left - 1];
        pile->blocks[left - 1] = block;
    }
}

void pile_fill(void *argument)
{
    struct pile *const pile = argument;
    while (pile->most == 0 || pile->count < pile->most) {
        void **const block = wfe_arena_malloc(pile->arena, pile->size);
        if (block == NULL) {
            REQUIRE(errno == ENOMEM && pile->most == 0);
            return;
        }
        if (pile->count == pile->capacity) {
            pile->capacity = 2 * pile->capacity + 1;
            void **const blocks = realloc(pile->blocks, pile->capacity * sizeof *blocks);
            REQUIRE(blocks != NULL);
            pile->blocks = blocks;
        }
        pile->blocks[pile->count++] = *block = block;
    }
}

static void give_up(struct pile *pile, void (*call)(void *block))
{
    for (size_t i = 0; i < pile->count; i++) {
        REQUIRE(*(void **)pile->blocks[i] == pile->blocks[i]);
        call(pile->blocks[i]);
    }
    free(pile->blocks);
    pile->blocks = NULL;
    pile->count = pile->capacity = 0;
}

void pile_retire(void *pile)
{
    give_up(pile, wfe_retire);
}

void pile_free(void *pile)
{
    give_up(pile, wfe_free);
}

size_t room_for(wfe_arena_t *arena, size_t size)
{
    struct pile pile = {.arena = arena, .size = size};
    pile_fill(&pile);
    const size_t count = pile.count;
    pile_free(&pile);
    return count;
}

static void *meter_acquire(void *context, size_t size, size_t alignment)
{
    struct meter *const meter = context;
    meter->calls++;
    const size_t held = atomic_fetch_add(&meter->held, size) + size;
    size_t peak = meter->peak;
    while (held > peak && !atomic_compare_exchange_weak(&meter->peak, &peak, held)) {
    }
    const wfe_backend_t *const inner = wfe_backend_mimalloc();
    void *const memory = inner->acquire(inner->context, size, alignment);
    REQUIRE(memory != NULL);
    return memory;
}

static void meter_release(void *context, void *memory, size_t size)
{
    struct meter *const meter = context;
    const wfe_backend_t *const inner = wfe_backend_mimalloc();
    inner->release(inner->context, memory, size);
    meter->calls++;
    meter->held -= size;
}

const wfe_backend_t *meter_start(struct meter *meter)
{
    *meter = (struct meter){
        .backend = {.acquire = meter_acquire, .release = meter_release, .context = meter}};
    return &meter->backend;
}
