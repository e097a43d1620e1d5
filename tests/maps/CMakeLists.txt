# Every test runs on the list, the hash map and the tree, unless its name says otherwise.
wfe_add_test(test_maps_model SOURCES test_model.c maps.c LABELS valgrind)
wfe_add_test(test_maps_shape SOURCES test_shape.c)
wfe_add_test(test_maps_limits SOURCES test_limits.c maps.c crew.c)
wfe_add_test(test_maps_history SOURCES test_history.c maps.c crew.c ../support/linearize.c)
wfe_add_test(test_maps_stress SOURCES test_stress.c maps.c crew.c)
wfe_add_test(test_maps_progress SOURCES test_progress.c maps.c)
wfe_add_test(test_maps_bound SOURCES test_bound.c maps.c)

# Its own copy of the maps takes the place of the library's.
set(containers ${PROJECT_SOURCE_DIR}/src/containers/paper)
wfe_add_test(test_maps_interrupt SOURCES test_interrupt.c interrupt.c maps.c ../support/linearize.c
             ${containers}/list.c ${containers}/hash_map.c ${containers}/tree.c)
target_compile_options(test_maps_interrupt PRIVATE -include ${CMAKE_CURRENT_SOURCE_DIR}/interrupt.h)
