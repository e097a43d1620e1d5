/* One thread replaces the log file while others write to it. A FILE is not a block, so a small
 * object stands for it, and that object's destructor closes it. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#include <wfe/wfe.h>

enum {
    THREADS = 2,
    LINES = 20000, /* for each thread */
    FILES = 50
};

static FILE *_Atomic log_file;
static atomic_long logged_bytes;

static void log_line(wfe_thread_t *self, const char *line)
{
    wfe_enter(self);
    fputs(line, wfe_read(self, &log_file));
    wfe_leave(self);
}

static FILE **log_ticket; /* stands for log_file; only the thread that replaces the file uses it */

static void close_log(void *ticket)
{
    FILE *const file = *(FILE **)ticket;
    logged_bytes += ftell(file);
    fclose(file);
}

/* Cannot fail, also at the arena's limit and inside a section. */
static void replace_log(FILE **ticket)
{
    atomic_store(&log_file, ticket != NULL ? *ticket : NULL);
    wfe_retire(log_ticket);
    log_ticket = ticket;
}

static bool open_next_log(wfe_thread_t *self)
{
    FILE *const fresh = tmpfile();
    if (fresh == NULL) {
        return false;
    }
    FILE **const ticket = wfe_alloc_object(self, sizeof(FILE *), close_log); /* before publishing */
    if (ticket == NULL) {
        fclose(fresh);
        return false;
    }
    *ticket = fresh;
    replace_log(ticket);
    return true;
}

static void *write_lines(void *unused)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    assert(self != NULL);
    for (int i = 0; i < LINES; i++) {
        log_line(self, "\n");
    }
    return unused;
}

int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    bool ok = self != NULL && open_next_log(self);
    pthread_t threads[THREADS];
    int started = 0;
    while (ok && started < THREADS) {
        ok = pthread_create(&threads[started], NULL, write_lines, NULL) == 0;
        started += ok;
    }
    for (int file = 1; ok && file < FILES; file++) {
        ok = open_next_log(self);
    }
    while (started > 0) {
        pthread_join(threads[--started], NULL);
    }
    if (!ok) {
        perror("log_rotation");
        return 1;
    }

    replace_log(NULL);
    if (wfe_barrier(NULL, -1) != 0) { /* every close_log has returned after this */
        fprintf(stderr, "%s\n", wfe_last_error());
        return 1;
    }
    printf("%ld bytes went into %d files\n", atomic_load(&logged_bytes), FILES);
    return logged_bytes == (long)THREADS * LINES ? 0 : 1;
}
