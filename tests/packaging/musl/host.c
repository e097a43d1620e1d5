/* usage: host PLUGIN...
 * Loads them all, and calls each from the main thread and from one that is older than the load. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_barrier_t loaded;

static void *open_plugin(const char *path)
{
    void *const plugin = dlopen(path, RTLD_NOW);
    if (plugin == NULL) {
        (void)fprintf(stderr, "%s\n", dlerror());
        abort();
    }
    return plugin;
}

static void check_all(char **paths)
{
    for (; *paths != NULL; paths++) {
        void (*check)(void);
        void *const symbol = dlsym(open_plugin(*paths), "plugin_check");
        memcpy(&check, &symbol, sizeof check);
        check();
    }
}

static void *check_once_loaded(void *paths)
{
    pthread_barrier_wait(&loaded);
    check_all(paths);
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t older;
    pthread_barrier_init(&loaded, NULL, 2);
    if (argc < 2 || pthread_create(&older, NULL, check_once_loaded, argv + 1) != 0) {
        return EXIT_FAILURE;
    }
    for (int i = 1; i < argc; i++) {
        open_plugin(argv[i]);
    }
    pthread_barrier_wait(&loaded);
    pthread_join(older, NULL);
    check_all(argv + 1);
    return EXIT_SUCCESS;
}
