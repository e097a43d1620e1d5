/* What stress mode says when a program fails. */
#include "checked/advice.h"
#include "checked/child.h"
#include "limits/rig.h"

static void wake_elsewhere(void *unused)
{
    (void)unused;
    wfe_advice_blame(PAUSE_AFTER_RETIRE);
}

static void wake_and_read_poison(void *unused)
{
    (void)unused;
    const uintptr_t poison = UINTPTR_MAX / UINT8_MAX * WFE_POISON_BYTE;
    wfe_advice_blame(PAUSE_AFTER_LEAVE);
    run_on_new_thread(wake_elsewhere, NULL);
    wfe_advice_check_poison("wfe_read", &poison, (const void *)poison);
}

static void fail_after_another_thread_has_woken(void)
{
    run_on_new_thread(wake_and_read_poison, NULL);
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
