#include "platform/tools.h"

#include <stdlib.h>
#include <string.h>

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_MAKE_MEM_UNDEFINED(memory, size) 0
#define VALGRIND_MAKE_MEM_NOACCESS(memory, size) 0
#define VALGRIND_GET_VBITS(memory, bits, size) ((void)(memory), (void)(bits), 0)
#endif

/* Null unless the program carries the sanitizer's run-time. */
#define OPTIONAL __attribute__((weak, visibility("default")))
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
OPTIONAL void __asan_poison_memory_region(const volatile void *memory, size_t size);
OPTIONAL void __asan_unpoison_memory_region(const volatile void *memory, size_t size);
OPTIONAL void __lsan_register_root_region(const void *memory, size_t size);
OPTIONAL void __lsan_unregister_root_region(const void *memory, size_t size);
OPTIONAL void __tsan_acquire(const volatile void *address);
OPTIONAL void __tsan_release(const volatile void *address);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

struct tools wfe_tools;

/* Only Memcheck answers this request. Profilers such as Callgrind must see the ordinary paths. */
static bool under_memcheck(void)
{
    const char probe = 0;
    char validity = 0;
    return RUNNING_ON_VALGRIND != 0 && VALGRIND_GET_VBITS(&probe, &validity, 1) == 1;
}

bool wfe_tools_is_switched_on(const char *variable)
{
    const char *const value = secure_getenv(variable);
    return value != NULL && value[0] != '\0' && strcmp(value, "0") != 0;
}

void wfe_tools_detect(void)
{
    wfe_tools.checked = wfe_tools_is_switched_on("WFE_CHECK");
    wfe_tools.stress = wfe_tools_is_switched_on("WFE_STRESS");
    wfe_tools.memory = __asan_poison_memory_region != NULL || under_memcheck();
    wfe_tools.races = !WFE_BUILT_WITH_TSAN && __tsan_acquire != NULL;
}

void wfe_tools_set_access(const void *memory, size_t size, bool allowed)
{
    if (__asan_poison_memory_region != NULL) {
        (allowed ? __asan_unpoison_memory_region : __asan_poison_memory_region)(memory, size);
    } else if (allowed) {
        (void)VALGRIND_MAKE_MEM_UNDEFINED(memory, size);
    } else {
        (void)VALGRIND_MAKE_MEM_NOACCESS(memory, size);
    }
}

void wfe_tools_set_scanned(const void *memory, size_t size, bool scanned)
{
    if (__lsan_register_root_region != NULL) {
        (scanned ? __lsan_register_root_region : __lsan_unregister_root_region)(memory, size);
    }
}

void wfe_tools_release(const volatile void *address)
{
    __tsan_release(address);
}

void wfe_tools_acquire(const volatile void *address)
{
    __tsan_acquire(address);
}
