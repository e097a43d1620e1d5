/* The two parts of the demonstration, and how they check what they say. */
#ifndef WFE_DEMO_DEMO_H
#define WFE_DEMO_DEMO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void demo_stack(size_t values_per_thread);
void demo_subsystems(size_t updates);

/* Prints the claim and whether it holds. One that does not makes the program fail. */
void claim(bool holds, const char *format, ...) __attribute__((format(printf, 2, 3)));
_Noreturn void give_up(const char *step);

/* Ends the program unless a step that it cannot do without has succeeded. */
static inline void require(bool succeeded, const char *step)
{
    if (!succeeded) {
        give_up(step);
    }
}

static inline double mib(uint64_t bytes)
{
    return (double)bytes / (1024 * 1024);
}

#endif
