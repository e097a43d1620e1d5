#include "checked/child.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/test.h"

enum {
    OUTPUT_BYTES = 1024
};

struct outcome {
    int status;
    char output[OUTPUT_BYTES];
};

static _Noreturn void be_child(const char *check, void (*body)(void), int output)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGSEGV, SIG_DFL); /* CMocka's handler would go on with the tests */
    unsetenv("WFE_STRESS");
    dup2(output, STDERR_FILENO);
    if (check != NULL) {
        setenv("WFE_CHECK", check, 1);
    } else {
        unsetenv("WFE_CHECK");
    }
    body();
    _exit(0);
}

static struct outcome run_child(const char *check, void (*body)(void))
{
    struct outcome outcome = {0};
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    const pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0) {
        close(ends[0]);
        be_child(check, body, ends[1]);
    }
    close(ends[1]);
    size_t length = 0;
    for (ssize_t got = 1; got > 0; length += got > 0 ? (size_t)got : 0) {
        got = read(ends[0], outcome.output + length, OUTPUT_BYTES - 1 - length);
    }
    close(ends[0]);
    assert_int_equal(waitpid(child, &outcome.status, 0), child);
    return outcome;
}

void assert_stops(const char *check, void (*body)(void), const char *call, const char *cause)
{
    const struct outcome outcome = run_child(check, body);
    char start[OUTPUT_BYTES];
    snprintf(start, sizeof start, "libwfe: %s: ", call);
    if (!WIFSIGNALED(outcome.status) || WTERMSIG(outcome.status) != SIGABRT ||
        strncmp(outcome.output, start, strlen(start)) != 0 ||
        strstr(outcome.output, cause) == NULL) {
        fail_msg("expected an abort with \"%s... %s\"; got status %#x and: %s", start, cause,
                 (unsigned)outcome.status, outcome.output);
    }
}

void assert_warns(void (*body)(void), const char *call, const char *cause)
{
    const struct outcome outcome = run_child("1", body);
    char start[OUTPUT_BYTES];
    snprintf(start, sizeof start, "libwfe: %s: warning: ", call);
    if (outcome.status != 0 || strncmp(outcome.output, start, strlen(start)) != 0 ||
        strstr(outcome.output, cause) == NULL ||
        strchr(outcome.output, '\n') != strrchr(outcome.output, '\n')) {
        fail_msg("expected one line \"%s... %s\"; got status %#x and: %s", start, cause,
                 (unsigned)outcome.status, outcome.output);
    }
    assert_passes(NULL, body);
}

void assert_passes(const char *check, void (*body)(void))
{
    const struct outcome outcome = run_child(check, body);
    assert_string_equal(outcome.output, "");
    assert_int_equal(outcome.status, 0);
}
