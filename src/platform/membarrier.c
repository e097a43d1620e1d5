#include "platform/membarrier.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From <linux/membarrier.h>, which a C library need not ship. */
enum {
    PRIVATE_EXPEDITED = 1 << 3,
    REGISTER_PRIVATE_EXPEDITED = 1 << 4
};

static bool call(int command)
{
    const int saved_errno = errno;
    const bool done = syscall(SYS_membarrier, command, 0, 0) == 0;
    errno = saved_errno;
    return done;
}

bool wfe_membarrier_register(void)
{
    return call(REGISTER_PRIVATE_EXPEDITED);
}

/* A process that was restored from a checkpoint may have lost its registration. */
bool wfe_membarrier(void)
{
    return call(PRIVATE_EXPEDITED) || (wfe_membarrier_register() && call(PRIVATE_EXPEDITED));
}
