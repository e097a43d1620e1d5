# Native: they run no code of this build.
foreach(name ci includes markdown need public_calls)
  add_test(NAME scripts_${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.sh)
  set_tests_properties(scripts_${name} PROPERTIES LABELS native)
endforeach()
