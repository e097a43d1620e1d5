/* The operations that are simulated. Each fails the run if its result is wrong. */
#ifndef WFE_CORES_STRUCTURES_H
#define WFE_CORES_STRUCTURES_H

#include <stdbool.h>
#include <stdint.h>

/* Makes the scheme's arena. `batch` is a peer's; libwfe has its defaults. */
void structures_start(unsigned threads, unsigned batch);
void structures_attach(void);

/* Objects that are retired and not yet reclaimed. */
uint64_t structures_unreclaimed(void);

void map_create(uint64_t expected);
/* These tell whether the key was present before. */
bool map_get(uint64_t key);
bool map_insert(uint64_t key);
bool map_put(uint64_t key);
bool map_remove(uint64_t key);

void object_replace(uint64_t version);
void object_read(void);

_Noreturn void fail(const char *cause);

#endif
