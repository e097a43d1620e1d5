wfe_add_test(cpp_objects SOURCES objects_test.cpp LABELS valgrind)
wfe_add_test(cpp_guard SOURCES guard_test.cpp LABELS valgrind)
wfe_add_test(cpp_bases SOURCES bases_test.cpp LABELS valgrind)
wfe_add_test(cpp_section SOURCES section_test.cpp LABELS valgrind)
wfe_add_test(cpp_deleter SOURCES deleter_test.cpp LABELS valgrind)
wfe_add_test(cpp_cell SOURCES cell_test.cpp LABELS valgrind)
wfe_add_test(cpp_allocator SOURCES allocator_test.cpp LABELS valgrind)

# Passes if the compiler refuses it for the expected reason. Native: no code of this build runs.
function(add_refusal macro message)
  string(TOLOWER cpp_refuses_${macro} name)
  add_test(NAME ${name} COMMAND ${CMAKE_CXX_COMPILER} -std=c++17 -fsyntax-only -D${macro}
           -I${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR}/refused.cpp)
  set_tests_properties(${name} PROPERTIES LABELS native PASS_REGULAR_EXPRESSION "${message}")
endfunction()

add_refusal(TEMPORARY_SECTION "deleted [a-z ]*function[^\n]*read")
add_refusal(TEMPORARY_ARENA "deleted")
add_refusal(ARENA_DESTROYED_TWICE "deleted")
add_refusal(GUARD_AS_BOOL "deleted")
add_refusal(ARENA_AS_DELETER "the deleter must take the pointer")
add_refusal(UPDATE_TO_A_SIZE "must return the new value")
