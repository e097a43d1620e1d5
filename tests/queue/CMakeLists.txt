wfe_add_test(test_queue_api INTERNAL SOURCES api.c ../limits/rig.c LABELS valgrind)
wfe_add_test(test_queue_limits INTERNAL SOURCES limits.c ../limits/rig.c)
wfe_add_test(test_queue_threads INTERNAL SOURCES threads.c ../maps/crew.c ../support/linearize.c)
wfe_add_test(test_queue_waits INTERNAL SOURCES waits.c ../limits/rig.c)
# native: sanitizers and qemu make system calls of their own.
wfe_add_test(test_queue_system SOURCES system.c ../limits/rig.c
             ${PROJECT_SOURCE_DIR}/src/containers/queue/futex.c LABELS native)
# As some distributions build the library. It changes how a cancelled wait cleans up.
target_compile_options(test_queue_system PRIVATE -fexceptions)
target_include_directories(test_queue_system PRIVATE ${PROJECT_SOURCE_DIR}/src)
wfe_add_test(cpp_queue SOURCES queue_test.cpp LABELS valgrind)
