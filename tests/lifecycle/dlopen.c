/* dlopen, use, dlclose, and only then the thread exits. This program does not link the library. */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/test.h"

enum {
    LOADS = 20,
    PLUGINS = 12
};

struct visit {
    const char *path;
    uint64_t threads;
    bool still_loaded;
};

static void *load_use_and_close(void *argument)
{
    struct visit *const visit = argument;
    void *const plugin = dlopen(visit->path, RTLD_NOW);
    if (plugin == NULL) {
        print_error("%s\n", dlerror());
        return NULL;
    }
    uint64_t (*use)(void);
    void *const symbol = dlsym(plugin, "plugin_use");
    memcpy(&use, &symbol, sizeof use);
    visit->threads = use();
    dlclose(plugin);
    void *const again = dlopen(visit->path, RTLD_NOW | RTLD_NOLOAD);
    visit->still_loaded = again != NULL && dlclose(again) == 0;
    return NULL;
}

static void check_plugin(const char *path, bool stays_loaded)
{
    for (int load = 0; load < LOADS; load++) {
        struct visit visit = {.path = path};
        pthread_t thread;
        assert_int_equal(pthread_create(&thread, NULL, load_use_and_close, &visit), 0);
        assert_int_equal(pthread_join(thread, NULL), 0);
        assert_int_equal(visit.threads, 1);
        assert_int_equal(visit.still_loaded, stays_loaded);
    }
    /* A fork handler must not be left behind either. */
    const pid_t child = fork();
    if (child == 0) {
        _exit(0);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

/* Without -z nodelete the host must keep mimalloc loaded, which has an exit hook of its own. */
static void with_the_static_library_in_a_plugin_that_is_unmapped(void **state)
{
    (void)state;
    assert_non_null(dlopen(MIMALLOC_FILE, RTLD_NOW));
    check_plugin(PLUGIN_FOLDER "/libplugin_unloadable.so", false);
}

static void with_the_shared_library(void **state)
{
    (void)state;
    assert_null(dlsym(RTLD_DEFAULT, "wfe_malloc"));
    check_plugin(PLUGIN_FOLDER "/libplugin_shared.so", false);
}

static void with_the_static_library_in_a_plugin(void **state)
{
    (void)state;
    check_plugin(PLUGIN_FOLDER "/libplugin_static.so", true);
}

/* The loader takes each copy for another library. The descriptor stays open, to keep its path. */
static int copy_of(const char *path)
{
    const int original = open(path, O_RDONLY);
    const int copy = memfd_create("plugin", 0);
    assert_true(original >= 0 && copy >= 0);
    while (sendfile(copy, original, NULL, INT32_MAX) > 0) {
    }
    close(original);
    return copy;
}

/* All of them draw on the loader's small reserve of initial-exec TLS. */
static void a_dozen_plugins_with_the_static_library_load_together(void **state)
{
    (void)state;
    for (int i = 0; i < PLUGINS; i++) {
        char path[64];
        (void)snprintf(path, sizeof path, "/proc/self/fd/%d",
                       copy_of(PLUGIN_FOLDER "/libplugin_static.so"));
        struct visit visit = {.path = path};
        load_use_and_close(&visit);
        assert_int_equal(visit.threads, 1);
        assert_true(visit.still_loaded);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_the_shared_library),
        cmocka_unit_test(with_the_static_library_in_a_plugin),
        cmocka_unit_test(with_the_static_library_in_a_plugin_that_is_unmapped),
        cmocka_unit_test(a_dozen_plugins_with_the_static_library_load_together),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
