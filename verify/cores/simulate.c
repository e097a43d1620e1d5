/*
 * usage: PROGRAM hash-write|hash-read|object CORES OPERATIONS BATCH
 *
 * Runs one workload on one scheme. The cores together do OPERATIONS operations to warm up, and as
 * many again that are counted. Prints a line of NAME=VALUE, then the tally. The model does not
 * watch this file, so its own counts cost the cores nothing.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model/caches.h"
#include "model/machine.h"
#include "structures.h"

enum {
    /* As in the paper: half of the keys are present at the start. */
    KEYS = 100000,
    PUT_ONE_IN = 10,
    /* What a core does between two operations, on average. */
    MAP_PAUSE_CYCLES = 50,
    READER_PAUSE_CYCLES = 200,
    /* The shared object is replaced whenever each core has read it about this often. */
    READS_PER_WRITE = 10,
    /* The cores start one after another, within this share of the warm-up. Otherwise all would fill
     * their batches at the same moments. */
    START_DIVISOR = 4,
    POLL_CYCLES = 2000
};

static struct {
    unsigned cores, finished;
    uint64_t operations;
    void (*operate)(unsigned core);
    uint64_t begun, next_write, retires, random;
    uint64_t keys_present;
    uint64_t unreclaimed_before;
} run;

void fail(const char *cause)
{
    fprintf(stderr, "simulate: %s\n", cause);
    exit(EXIT_FAILURE);
}

static uint64_t random_below(uint64_t bound)
{
    run.random = run.random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (run.random >> 32) * bound >> 32;
}

static void pause_for_about(uint64_t cycles)
{
    machine_wait(cycles / 2 + random_below(cycles));
}

static void wait_for_operation(uint64_t number)
{
    while (run.begun < number && run.begun < 2 * run.operations) {
        machine_wait(POLL_CYCLES);
    }
}

/* Other cores change the counts during an operation, so each is read only after it. */
static void count_change(bool added, bool removed, bool replaced)
{
    run.keys_present += (uint64_t)added - removed;
    run.retires += removed || replaced;
}

static void write_map(unsigned core)
{
    (void)core;
    if (random_below(2) == 0) {
        count_change(!map_insert(random_below(KEYS)), false, false);
    } else {
        count_change(false, map_remove(random_below(KEYS)), false);
    }
    pause_for_about(MAP_PAUSE_CYCLES);
}

static void read_map(unsigned core)
{
    (void)core;
    if (random_below(PUT_ONE_IN) == 0) {
        const bool replaced = map_put(random_below(KEYS));
        count_change(!replaced, false, replaced);
    } else {
        map_get(random_below(KEYS));
    }
    pause_for_about(MAP_PAUSE_CYCLES);
}

/* The writer keeps to the readers' pace, so that every scheme has the same share of writes. */
static void use_object(unsigned core)
{
    if (core != 0) {
        object_read();
        pause_for_about(READER_PAUSE_CYCLES);
        return;
    }
    object_replace(run.begun);
    count_change(false, false, true);
    run.next_write += READS_PER_WRITE * run.cores;
    wait_for_operation(run.next_write);
}

/* Puts fill the map in the end, so with those it is full from the start. */
static void prepare(unsigned core)
{
    structures_attach();
    if (run.operate == use_object) {
        if (core == 0) {
            object_replace(0);
        }
        return;
    }
    if (core == 0) {
        map_create(KEYS / 2);
    }
    for (uint64_t key = core; key < KEYS; key += run.cores) {
        if (run.operate == read_map || random_below(2) == 0) {
            count_change(!map_insert(key), false, false);
        }
    }
}

static void begin_counting(void)
{
    run.unreclaimed_before = structures_unreclaimed();
    run.retires = 0;
    tally_clear();
}

static void check_map(void)
{
    uint64_t present = 0;
    for (uint64_t key = 0; key < KEYS; key++) {
        present += map_get(key);
    }
    if (present != run.keys_present) {
        fail("what is in the map is not what went in");
    }
}

static void report(void)
{
    printf("retires=%" PRIu64 " unreclaimed_before=%" PRIu64 " unreclaimed=%" PRIu64 "\n",
           run.retires, run.unreclaimed_before, structures_unreclaimed());
    tally_print();
    if (run.operate != use_object) {
        check_map();
    }
}

static void work(unsigned core)
{
    /* The object's writer and its first reader would wait for each other. */
    wait_for_operation(core > 1 ? run.operations / START_DIVISOR * core / run.cores : 0);
    while (run.begun < 2 * run.operations) {
        run.begun++;
        if (run.begun == run.operations / 2) {
            caches_settle();
        } else if (run.begun == run.operations) {
            machine_unwatched(begin_counting);
        }
        run.operate(core);
    }
    if (++run.finished == run.cores) {
        machine_unwatched(report);
    }
}

int main(int argc, char **argv)
{
    if (argc != 5) {
        fail("usage: hash-write|hash-read|object CORES OPERATIONS BATCH; see ./run cores");
    }
    run.operate = strcmp(argv[1], "hash-write") == 0  ? write_map
                  : strcmp(argv[1], "hash-read") == 0 ? read_map
                  : strcmp(argv[1], "object") == 0    ? use_object
                                                      : NULL;
    const unsigned long cores = strtoul(argv[2], NULL, 10);
    const unsigned batch = (unsigned)strtoul(argv[4], NULL, 10);
    run.operations = strtoull(argv[3], NULL, 10);
    if (run.operate == NULL || cores < 2 || cores > MOST_CORES || run.operations < 2 || batch < 1) {
        fail("the workload is unknown, or a number is out of range");
    }
    run.cores = (unsigned)cores;
    structures_start(run.cores, batch);
    machine_run(run.cores, prepare, work);
    fflush(stdout);
    _Exit(EXIT_SUCCESS); /* the threads are still attached */
}
