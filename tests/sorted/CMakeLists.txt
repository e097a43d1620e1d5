wfe_add_test(test_sorted_api SOURCES test_api.c LABELS valgrind)
# Native: it counts bytes, and a sanitizer makes blocks larger. The last two below reach the limit too.
wfe_add_test(test_sorted_limits SOURCES test_limits.c LABELS native)
wfe_add_test(test_sorted_cpp SOURCES sorted_test.cpp LABELS valgrind)

# These look inside, or make the nodes tiny.
wfe_add_test(test_sorted_model INTERNAL SOURCES test_model.c shape.c LABELS valgrind)
wfe_add_test(test_sorted_threads INTERNAL
             SOURCES test_threads.c shape.c ../maps/crew.c ../support/linearize.c)
