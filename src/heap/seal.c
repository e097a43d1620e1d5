#include "heap/seal.h"

#include "platform/os.h"

_Atomic uint64_t wfe_seal_secret;

/* The first secret to be stored stays. It is odd, so no seal is zero. Kept: it runs once for each
 * arena, and the secret must be there before any page is sealed. */
void wfe_seals_init(void)
{
    uint64_t none = 0;
    if (atomic_load(&wfe_seal_secret) == none) {
        atomic_compare_exchange_strong(&wfe_seal_secret, &none, wfe_os_secret() | 1);
    }
}
