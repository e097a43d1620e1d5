#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/wfe.h>

#include "demo.h"

enum {
    VALUES_PER_THREAD = 2000000,
    UPDATES = 2000000,
    QUICK_DIVISOR = 40
};

static unsigned false_claims;

void claim(bool holds, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("  [%s] ", holds ? "ok" : "FAILED");
    vprintf(format, arguments);
    putchar('\n');
    va_end(arguments);
    false_claims += !holds;
}

void give_up(const char *step)
{
    fflush(stdout);
    fprintf(stderr, "wfe_demo: could not %s. %s\n", step, wfe_last_error());
    _Exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    const bool quick = argc == 2 && strcmp(argv[1], "--quick") == 0;
    if (argc > 1 && !quick) {
        fprintf(stderr, "usage: wfe_demo [--quick]\n");
        return 2;
    }
    const size_t divisor = quick ? QUICK_DIVISOR : 1;
    printf("libwfe, with %s\n\n",
           wfe_progress() == WFE_WAIT_FREE ? "Wait-Free Eras" : "the Hazard Eras fallback");
    demo_stack(VALUES_PER_THREAD / divisor);
    putchar('\n');
    demo_subsystems(UPDATES / divisor);
    puts(false_claims == 0 ? "\nEvery check passed." : "\nSome checks FAILED.");
    return false_claims == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
