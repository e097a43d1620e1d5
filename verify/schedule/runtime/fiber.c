/*
 * The library is linked into the program, so its thread-local variables lie in the program's one
 * TLS block, and a switch swaps that block's contents. A context is used only to get on a new
 * stack, because swapcontext() makes a system call.
 */
#undef _FORTIFY_SOURCE /* its longjmp refuses to change stacks */
#include "runtime/fiber.h"

#include <errno.h>
#include <link.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum {
    STACK_BYTES = 256 * 1024
};

struct fiber {
    jmp_buf registers;
    ucontext_t start;
    bool started;
    int saved_errno;
    char locals[];
};

static char *locals;
static size_t local_bytes;
static const struct fiber *pristine;

/* The first object is the program. */
static int find_locals(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    (void)context;
    for (unsigned i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type == PT_TLS) {
            locals = object->dlpi_tls_data;
            local_bytes = object->dlpi_phdr[i].p_memsz;
        }
    }
    return 1;
}

static struct fiber *allocate(const char *initial_locals)
{
    struct fiber *const fiber = calloc(1, sizeof *fiber + local_bytes);
    if (fiber == NULL || initial_locals == NULL) {
        abort();
    }
    memcpy(fiber->locals, initial_locals, local_bytes);
    return fiber;
}

struct fiber *fiber_of_main(void)
{
    dl_iterate_phdr(find_locals, NULL);
    pristine = allocate(locals);
    struct fiber *const fiber = allocate(locals);
    fiber->started = true;
    return fiber;
}

struct fiber *fiber_create(void (*entry)(void))
{
    struct fiber *const fiber = allocate(pristine->locals);
    void *const stack = malloc(STACK_BYTES);
    if (stack == NULL || getcontext(&fiber->start) != 0) {
        abort();
    }
    fiber->start.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    makecontext(&fiber->start, entry, 0);
    return fiber;
}

void fiber_switch(struct fiber *from, struct fiber *to)
{
    from->saved_errno = errno;
    errno = to->saved_errno;
    memcpy(from->locals, locals, local_bytes);
    memcpy(locals, to->locals, local_bytes);
    if (_setjmp(from->registers) != 0) {
        return;
    }
    if (to->started) {
        _longjmp(to->registers, 1);
    }
    to->started = true;
    setcontext(&to->start);
}

void fiber_reset_locals(void)
{
    memcpy(locals, pristine->locals, local_bytes);
}

bool fiber_is_local(uintptr_t address)
{
    return address - (uintptr_t)locals < local_bytes || address == (uintptr_t)&errno;
}
