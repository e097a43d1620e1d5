add_executable(wfe_demo main.c stack.c subsystems.c)
target_compile_definitions(wfe_demo PRIVATE _GNU_SOURCE)
target_link_libraries(wfe_demo PRIVATE wfe::wfe)

if(WFE_BUILD_TESTS)
  enable_testing()
  add_test(NAME demo COMMAND wfe_demo --quick)
  set_tests_properties(demo PROPERTIES LABELS example TIMEOUT 300)
endif()
