set(shared ../sections/fate.c ../limits/rig.c)
wfe_add_test(test_walks SOURCES walks.c ${shared} LABELS valgrind)
wfe_add_test(cpp_walk SOURCES walk_test.cpp LABELS valgrind)

foreach(example harris_list skip_list user_list rcu_references log_rotation)
  add_test(NAME example_${example}_under_stress COMMAND example_${example})
  set_tests_properties(example_${example}_under_stress PROPERTIES
                       ENVIRONMENT "WFE_STRESS=1;WFE_CHECK=1" LABELS example TIMEOUT 300)
endforeach()
