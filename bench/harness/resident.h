/* The process's resident memory. Not from getrusage(), whose peak includes that of the process that
 * started this one. */
#ifndef BENCH_RESIDENT_H
#define BENCH_RESIDENT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static inline double status_kib(const char *field)
{
    double kib = 0;
    char line[256];
    FILE *const status = fopen("/proc/self/status", "re");
    while (status != NULL && fgets(line, sizeof line, status) != NULL) {
        if (strncmp(line, field, strlen(field)) == 0) {
            kib = strtod(line + strlen(field), NULL);
        }
    }
    if (status == NULL || fclose(status) != 0 || kib == 0) {
        fprintf(stderr, "cannot read %s in /proc/self/status\n", field);
        exit(EXIT_FAILURE);
    }
    return kib;
}

static inline double resident_kib(void)
{
    return status_kib("VmRSS:");
}

static inline double peak_resident_kib(void)
{
    return status_kib("VmHWM:");
}

/* The figure that the driver knows as RSS. */
static inline void print_peak_resident(void)
{
    printf("rss_mib=%.6g\n", peak_resident_kib() / 1024);
}

#endif
