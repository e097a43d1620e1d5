set(shared ../sections/fate.c ../limits/rig.c)
wfe_add_test(test_walks SOURCES walks.c ${shared} LABELS valgrind)
wfe_add_test(test_walks_bound SOURCES bound.c ${shared})
wfe_add_test(test_walks_callbacks SOURCES callbacks.c ${shared} LABELS valgrind)
wfe_add_test(cpp_walk SOURCES walk_test.cpp LABELS valgrind)

# Native: no code of this build runs.
add_test(NAME an_ignored_lapse_draws_a_warning COMMAND ${CMAKE_C_COMPILER} -S -o /dev/null -DIGNORE
         -I${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR}/ignored.c)
set_tests_properties(an_ignored_lapse_draws_a_warning PROPERTIES
                     LABELS native PASS_REGULAR_EXPRESSION "unused-result")

foreach(example harris_list skip_list user_list rcu_references log_rotation)
  add_test(NAME example_${example}_under_stress COMMAND example_${example})
  set_tests_properties(example_${example}_under_stress PROPERTIES
                       ENVIRONMENT "WFE_STRESS=1;WFE_CHECK=1" LABELS example TIMEOUT 300)
endforeach()
