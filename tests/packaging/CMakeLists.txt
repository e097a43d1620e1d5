# Checks on the built libraries. Native: a sanitizer adds symbols and libraries of its own, and the
# host's binutils cannot read a cross build. consumers.sh belongs to `./run package`.
add_test(NAME library_symbols COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/symbols.sh $<TARGET_FILE:wfe>
         $<TARGET_FILE:wfe_static> libwfe.so.${PROJECT_VERSION_MAJOR})
set_tests_properties(library_symbols PROPERTIES LABELS native)

add_executable(guarantee guarantee.c)
target_link_libraries(guarantee PRIVATE wfe)
add_test(NAME library_gives_what_configuring_said COMMAND guarantee)
set_tests_properties(library_gives_what_configuring_said PROPERTIES
                     PASS_REGULAR_EXPRESSION "^${wfe_guarantee}")

# Only an optimised build drops an unused result, and only debug information gives the lines.
if(WFE_TARGET_X86_64 AND CMAKE_BUILD_TYPE STREQUAL "RelWithDebInfo")
  set(check ${CMAKE_CURRENT_SOURCE_DIR}/hidden_cas.sh)
  add_test(NAME library_has_no_hidden_cas COMMAND ${check} $<TARGET_FILE:wfe>)

  add_library(hidden_cas_sample MODULE hidden_cas_sample.c)
  add_test(NAME hidden_cas_is_noticed COMMAND ${check} $<TARGET_FILE:hidden_cas_sample>)
  set_tests_properties(hidden_cas_is_noticed PROPERTIES
                       PASS_REGULAR_EXPRESSION "hidden at: .*hidden_cas_sample.c:6")
  set_tests_properties(library_has_no_hidden_cas hidden_cas_is_noticed PROPERTIES LABELS native)
endif()
