/* A pipeline: main makes jobs, workers run them, and a collector adds up their results. Both queues
 * have a capacity, so a slow stage holds back the one before it. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/queue.h>

enum {
    JOBS = 20000,
    WORKERS = 3,
    CAPACITY = 64,
    FOR_EVER = -1
};

struct job {
    uint64_t input, output;
};

static wfe_queue_t *to_do, *done;

static void check(int status)
{
    if (status != 0) {
        fprintf(stderr, "%s (%s)\n", strerror(status), wfe_last_error());
        exit(1);
    }
}

static void *work(void *unused)
{
    void *value;
    while (wfe_queue_pop(to_do, &value, FOR_EVER) == 0) { /* until it is closed and empty */
        struct job *const job = value;
        job->output = job->input * job->input;
        check(wfe_queue_push(done, job, FOR_EVER)); /* sleeps while `done` is full */
    }
    return unused;
}

static void *collect(void *sum)
{
    void *value;
    while (wfe_queue_pop(done, &value, FOR_EVER) == 0) {
        *(uint64_t *)sum += ((const struct job *)value)->output;
        free(value);
    }
    return NULL;
}

static void make_jobs(void)
{
    for (uint64_t input = 1; input <= JOBS; input++) {
        struct job *const job = malloc(sizeof *job);
        if (job == NULL) {
            return;
        }
        job->input = input;
        check(wfe_queue_push(to_do, job, FOR_EVER));
    }
}

int main(void)
{
    to_do = wfe_queue_create(NULL, CAPACITY);
    done = wfe_queue_create(NULL, CAPACITY);
    if (to_do == NULL || done == NULL) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return 1;
    }
    uint64_t sum = 0;
    pthread_t workers[WORKERS], collector;
    check(pthread_create(&collector, NULL, collect, &sum));
    for (int i = 0; i < WORKERS; i++) {
        check(pthread_create(&workers[i], NULL, work, NULL));
    }

    make_jobs();
    wfe_queue_close(to_do); /* the workers finish what is in it, and then return */
    for (int i = 0; i < WORKERS; i++) {
        pthread_join(workers[i], NULL);
    }
    wfe_queue_close(done);
    pthread_join(collector, NULL);
    wfe_queue_destroy(to_do);
    wfe_queue_destroy(done);

    printf("the squares up to %d add up to %llu\n", JOBS, (unsigned long long)sum);
    return sum == (uint64_t)JOBS * (JOBS + 1) * (2 * JOBS + 1) / 6 ? 0 : 1;
}
