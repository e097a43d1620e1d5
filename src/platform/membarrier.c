#include "platform/membarrier.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From <linux/membarrier.h>, which a C library need not ship. */
enum {
    PRIVATE_EXPEDITED = 1 << 3,
    REGISTER_PRIVATE_EXPEDITED = 1 << 4
};

static int call(int command)
{
    const int saved_errno = errno;
    const int error = syscall(SYS_membarrier, command, 0, 0) == 0 ? 0 : errno;
    errno = saved_errno;
    return error;
}

bool wfe_membarrier_register(void)
{
    return call(REGISTER_PRIVATE_EXPEDITED) == 0;
}

/* A process that was restored from a checkpoint may have lost its registration. */
int wfe_membarrier(void)
{
    const int error = call(PRIVATE_EXPEDITED);
    return error == EPERM && wfe_membarrier_register() ? call(PRIVATE_EXPEDITED) : error;
}
