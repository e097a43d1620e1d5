# The internal ones reach states that no correct program can, or cannot without a long wait.
wfe_add_test(test_watchdog_checks INTERNAL SOURCES test_checks.c fixture.c LABELS valgrind)
wfe_add_test(test_watchdog_readers INTERNAL SOURCES test_readers.c fixture.c LABELS valgrind)
wfe_add_test(test_watchdog_format SOURCES test_format.c LABELS valgrind)
wfe_add_test(test_watchdog_polls SOURCES test_polls.c fixture.c)
wfe_add_test(test_watchdog_testing INTERNAL SOURCES test_testing.c fixture.c LABELS valgrind)
wfe_add_test(test_watchdog_level SOURCES test_level.c fixture.c)
wfe_add_test(test_watchdog_stops SOURCES test_stops.c fixture.c)
wfe_add_test(test_watchdog_destructors SOURCES test_destructors.c fixture.c LABELS valgrind)
wfe_add_test(test_watchdog_locked INTERNAL SOURCES test_locked.c fixture.c)
# Native: the sanitizers' and qemu's own locks do not survive a fork among running threads.
wfe_add_test(test_watchdog_fork INTERNAL SOURCES test_fork.c fixture.c LABELS native)

