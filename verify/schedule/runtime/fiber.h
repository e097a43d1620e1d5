/* A stack with its own thread-local variables and errno. All fibers run on one real thread. */
#ifndef WFE_SCHEDULE_FIBER_H
#define WFE_SCHEDULE_FIBER_H

#include <stdbool.h>
#include <stdint.h>

struct fiber;

/* Stands for the stack that the program started on. Call it first. */
struct fiber *fiber_of_main(void);
/* `entry` starts at the first switch to the fiber, and must not return. */
struct fiber *fiber_create(void (*entry)(void));
void fiber_switch(struct fiber *from, struct fiber *to);
/* Gives the running fiber the thread-local variables of a new thread. */
void fiber_reset_locals(void);
/* Whether this is the address of a thread-local variable, or of errno. */
bool fiber_is_local(uintptr_t address);

#endif
