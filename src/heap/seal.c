#include "heap/seal.h"

#include "platform/os.h"

_Atomic uint64_t wfe_seal_secret;

/* Every call gives the same value. It is odd, so no seal is zero. */
void wfe_seals_init(void)
{
    if (atomic_load(&wfe_seal_secret) == 0) {
        atomic_store(&wfe_seal_secret, wfe_os_secret() | 1);
    }
}
