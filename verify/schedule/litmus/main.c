/*
 * usage: litmus UNREACHED FILE...
 * Runs the litmus tests in the files. The runtime must reach exactly the outcomes that each lists,
 * less those that UNREACHED has in a line "NAME OUTCOME".
 */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "litmus/program.h"
#include "runtime/memory.h"
#include "runtime/trial.h"

enum {
    MAX_THREADS = 4,
    MAX_INSTRUCTIONS = 6,
    MAX_OUTCOMES = 256,
    MAX_TEXT = 64,
    /* A test runs this often at least, and then until it has reached all that it should. */
    MIN_TRIALS = 2000,
    MAX_TRIALS = 1000 * 1000
};

static struct test {
    const char *name;
    unsigned thread_count, outcome_count;
    struct thread {
        unsigned count;
        struct instruction instructions[MAX_INSTRUCTIONS];
        uint64_t results[MAX_INSTRUCTIONS];
    } threads[MAX_THREADS];
    struct outcome {
        const char *digits;
        bool is_out_of_reach, is_reached;
    } outcomes[MAX_OUTCOMES];
} test;

static _Alignas(2 * sizeof(uint64_t)) uint64_t variables[VARIABLES];
static char *unreached;
static unsigned tests, reached, out_of_reach, races;

static void expect(bool condition, const char *otherwise, const char *detail)
{
    if (!condition) {
        printf("FAILED %s: %s %s\n", test.name, otherwise, detail);
        exit(EXIT_FAILURE);
    }
}

static int parse_order(const char *text)
{
    static const char *const names[] = {[__ATOMIC_RELAXED] = ":rlx",
                                        [__ATOMIC_ACQUIRE] = ":acq",
                                        [__ATOMIC_RELEASE] = ":rel",
                                        [__ATOMIC_ACQ_REL] = ":ar",
                                        [__ATOMIC_SEQ_CST] = ":sc"};
    for (int order = 0; order <= __ATOMIC_SEQ_CST; order++) {
        if (names[order] != NULL && strcmp(text, names[order]) == 0) {
            return order;
        }
    }
    expect(*text == '\0' || strcmp(text, ":na") == 0, "no such ordering:", text);
    return PLAIN;
}

static struct instruction parse_instruction(const char *text)
{
    struct instruction instruction = {.code = *text++};
    if (*text >= 'x' && *text <= 'z') {
        instruction.variable = (unsigned)(*text++ - 'x');
    }
    for (unsigned i = 0; i < 4 && isdigit((unsigned char)*text); i++) {
        instruction.operands[i] = (uint64_t)(*text++ - '0');
    }
    instruction.order = parse_order(text);
    return instruction;
}

static char *next_word(void)
{
    return strtok(NULL, " \n");
}

static void parse(char *line)
{
    test = (struct test){.name = strtok(line, " "), .thread_count = 1};
    next_word();
    for (const char *word; (word = next_word()) != NULL && *word != ';';) {
        struct thread *const thread = &test.threads[test.thread_count - 1];
        if (*word == '|') {
            expect(++test.thread_count <= MAX_THREADS, "too many", "threads");
        } else {
            expect(thread->count < MAX_INSTRUCTIONS, "too many", "instructions");
            thread->instructions[thread->count++] = parse_instruction(word);
        }
    }
    for (const char *word; (word = next_word()) != NULL;) {
        char entry[2 * MAX_TEXT];
        snprintf(entry, sizeof entry, "\n%s %s\n", test.name, word);
        expect(test.outcome_count < MAX_OUTCOMES, "too many", "outcomes");
        test.outcomes[test.outcome_count++] =
            (struct outcome){word, strstr(unreached, entry) != NULL, false};
    }
    expect(test.outcome_count > 0, "it lists no", "outcome");
}

static void run_thread(struct actor *self)
{
    struct thread *const thread = &test.threads[self->index];
    for (unsigned i = 0; i < thread->count; i++) {
        /* Plain accesses here and compiler fences are not steps, but the schedule matters to them.
         */
        actor_linger();
        thread->results[i] =
            execute(&thread->instructions[i], variables, i > 0 ? thread->results[i - 1] : 0);
    }
}

/* Most trials choose freely, and the others try the remaining kinds of staleness. */
static void run_trial(uint64_t seed, char digits[MAX_TEXT])
{
    trial_begin("litmus", test.name, seed);
    memory_begin(one_in(4) ? (enum staleness)random_below(STALENESSES) : SEES_ANY, seed);
    machine.spreads_stores = true;
    memset(variables, 0, sizeof variables);
    for (unsigned i = 0; i < test.thread_count; i++) {
        actor_begin(&actors[i], run_thread);
    }
    for (unsigned left = test.thread_count; left > 0;) {
        struct actor *const actor = &actors[random_below(test.thread_count)];
        if (actor->job != NULL) {
            actor_advance(actor, 1 + random_below(4));
            left -= actor->job == NULL;
        }
    }
    for (struct thread *thread = test.threads; thread < test.threads + MAX_THREADS; thread++) {
        for (unsigned i = 0; i < thread->count; i++) {
            if (strchr("RPAXCD", thread->instructions[i].code) != NULL) {
                *digits++ = (char)('0' + thread->results[i]);
            }
        }
    }
    for (unsigned i = 0; i < VARIABLES; i++) {
        *digits++ = (char)('0' + variables[i]);
    }
    *digits = '\0';
}

static struct outcome *first_missing(void)
{
    for (unsigned i = 0; i < test.outcome_count; i++) {
        if (!test.outcomes[i].is_reached && !test.outcomes[i].is_out_of_reach) {
            return &test.outcomes[i];
        }
    }
    return NULL;
}

static void check_outcomes(void)
{
    const struct outcome *const end = test.outcomes + test.outcome_count;
    for (uint64_t seed = 0; seed < MIN_TRIALS || first_missing() != NULL; seed++) {
        char digits[MAX_TEXT];
        if (seed == MAX_TRIALS) {
            expect(false, "an allowed outcome is not reached:", first_missing()->digits);
        }
        run_trial(seed, digits);
        struct outcome *outcome = test.outcomes;
        while (outcome < end && strcmp(outcome->digits, digits) != 0) {
            outcome++;
        }
        expect(outcome < end, "a forbidden outcome is reached:", digits);
        expect(!outcome->is_out_of_reach, "an outcome is reached, but listed as not:", digits);
        outcome->is_reached = true;
    }
    for (const struct outcome *outcome = test.outcomes; outcome < end; outcome++) {
        reached += outcome->is_reached;
        out_of_reach += outcome->is_out_of_reach;
    }
}

/* A race ends the process that finds it. */
static void check_race(void)
{
    int ends[2];
    char text[4 * MAX_TEXT] = "";
    expect(pipe(ends) == 0 && fflush(stdout) == 0, "cannot make", "a pipe");
    const pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        for (uint64_t seed = 0; seed < MIN_TRIALS; seed++) {
            run_trial(seed, text);
        }
        _Exit(EXIT_SUCCESS);
    }
    close(ends[1]);
    expect(child > 0 && waitpid(child, NULL, 0) == child, "cannot run", "a child");
    expect(read(ends[0], text, sizeof text - 1) > 0 && strstr(text, "data race") != NULL,
           "its race is not found.", text);
    close(ends[0]);
    races++;
}

static FILE *open_file(const char *path)
{
    FILE *const file = fopen(path, "r");
    if (file == NULL) {
        perror(path);
        exit(2);
    }
    return file;
}

int main(int argc, char **argv)
{
    char *line = NULL;
    size_t size = 0;
    if (argc < 3 || getdelim(&unreached, &(size_t){0}, '\0', open_file(argv[1])) < 0) {
        fprintf(stderr, "usage: litmus UNREACHED FILE...\n");
        return 2;
    }
    for (int i = 2; i < argc; i++) {
        FILE *const file = open_file(argv[i]);
        while (getline(&line, &size, file) > 0) {
            if (*line != '#' && *line != '\n') {
                parse(line);
                (strcmp(test.outcomes[0].digits, "race") == 0 ? check_race : check_outcomes)();
                tests++;
            }
        }
        fclose(file);
    }
    printf("%-16s %7u tests, %u outcomes reached, %u out of reach, %u races found\n", "litmus",
           tests, reached, out_of_reach, races);
    free(line);
    return EXIT_SUCCESS;
}
