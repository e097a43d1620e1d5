/* Prints the Prometheus text of arenas with awkward names: chosen ones, and generated ones. */
#include <stdio.h>
#include <string.h>

#include <wfe/watchdog.h>

#include "support/test.h"

enum {
    ARENAS = 200
};

static void generate_name(char name[WFE_MAX_NAME + 1], uint64_t *seed)
{
    static const char awkward[] = "\"\\\n\r\t{}=,# n%\x1b\x80\xc3\xa9\xff";
    const size_t length = test_random(seed) % 2 == 0 ? test_random(seed) % 3 : WFE_MAX_NAME;
    for (size_t i = 0; i < length; i++) {
        const uint64_t draw = test_random(seed);
        name[i] = (char)(draw % 4 == 0 ? 1 + (draw >> 8) % 255
                                       : (uint64_t)awkward[(draw >> 8) % strlen(awkward)]);
    }
    name[length] = '\0';
}

int main(void)
{
    static const char *const chosen[] = {NULL, NULL, "a\"} 1\nwfe_forged{b=\"\\", "é€😀"};
    static wfe_report_t reports[ARENAS];
    uint64_t seed = 1;
    for (size_t i = 0; i < ARENAS; i++) {
        char name[WFE_MAX_NAME + 1];
        generate_name(name, &seed);
        const wfe_config_t config = {.name = i < sizeof chosen / sizeof *chosen ? chosen[i] : name};
        if (wfe_arena_create(&config) == NULL) {
            (void)fprintf(stderr, "%s\n", wfe_last_error());
            return EXIT_FAILURE;
        }
    }
    static char text[ARENAS * 2 * WFE_REPORT_BYTES];
    const size_t count = wfe_arena_list(reports, ARENAS);
    const size_t length = wfe_report_prometheus(reports, count, text, sizeof text);
    return length < sizeof text && fputs(text, stdout) >= 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
