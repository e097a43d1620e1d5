/* The README's example: one thread reads a configuration while another replaces it. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <wfe/wfe.h>

struct config {
    int port, timeout_ms;
};

static struct config *_Atomic current;

static struct config read_config(wfe_thread_t *self)
{
    wfe_enter(self);
    const struct config *const config = wfe_read(self, &current); /* valid until wfe_leave */
    const struct config copy = *config;
    wfe_leave(self);
    return copy;
}

static bool update_config(int port, int timeout_ms)
{
    struct config *const fresh = wfe_malloc(sizeof *fresh);
    if (fresh == NULL) {
        fprintf(stderr, "%s\n", wfe_last_error());
        return false;
    }
    *fresh = (struct config){port, timeout_ms};
    wfe_retire(atomic_exchange(&current, fresh)); /* frees the old one once no reader has it */
    return true;
}

static void *reload(void *unused)
{
    update_config(8080, 250);
    return unused;
}

int main(void)
{
    wfe_thread_t *const self = wfe_attach(NULL); /* this thread's handle */
    pthread_t thread;
    if (self == NULL || !update_config(80, 500) || pthread_create(&thread, NULL, reload, NULL)) {
        return 1;
    }
    printf("port %d during the reload\n", read_config(self).port);
    pthread_join(thread, NULL);
    return read_config(self).port == 8080 ? 0 : 1;
}
