/* What stress mode says when a program fails. */
#include <pthread.h>

#include "checked/advice.h"
#include "checked/child.h"
#include "support/test.h"

static void run_on_thread(void *(*body)(void *unused))
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, NULL) == 0) {
        pthread_join(thread, NULL);
    }
}

static void *wake_elsewhere(void *unused)
{
    wfe_advice_blame(PAUSE_AFTER_RETIRE);
    return unused;
}

static void *wake_and_read_poison(void *unused)
{
    const uintptr_t poison = UINTPTR_MAX / UINT8_MAX * WFE_POISON_BYTE;
    wfe_advice_blame(PAUSE_AFTER_LEAVE);
    run_on_thread(wake_elsewhere);
    wfe_advice_check_poison("wfe_read", &poison, (const void *)poison);
    return unused;
}

static void fail_after_another_thread_has_woken(void)
{
    run_on_thread(wake_and_read_poison);
}

static void the_advice_is_about_the_thread_that_failed(void **state)
{
    (void)state;
    assert_stops(NULL, fail_after_another_thread_has_woken, "WFE_STRESS", "slept in wfe_leave");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_advice_is_about_the_thread_that_failed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
