/*
 * The compiler includes this first in all code that the model watches. It sends to the model what
 * -fsanitize=thread does not report.
 */
#ifndef WFE_CORES_WATCHED_H
#define WFE_CORES_WATCHED_H

#include <stddef.h>
#include <string.h>

void watched_prefetch(const volatile void *address, int for_writing);
void *watched_memmove(void *to, const void *from, size_t size);
void *watched_memset(void *to, int byte, size_t size);

#define WATCHED_PREFETCH(address, for_writing, ...) watched_prefetch(address, for_writing)
#define __builtin_prefetch(...) WATCHED_PREFETCH(__VA_ARGS__, 0, 0)
#define memcpy watched_memmove
#define memmove watched_memmove
#define memset watched_memset

#endif
