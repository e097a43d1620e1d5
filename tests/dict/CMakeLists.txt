wfe_add_test(test_dict_api SOURCES test_api.c LABELS valgrind)
wfe_add_test(test_dict_scan SOURCES test_scan.c LABELS valgrind)
wfe_add_test(test_dict_limits SOURCES test_limits.c)
wfe_add_test(cpp_keys SOURCES key_test.cpp LABELS valgrind)
wfe_add_test(cpp_dict SOURCES dict_test.cpp LABELS valgrind)
wfe_add_test(cpp_first SOURCES first_test.cpp LABELS valgrind)

# These look inside, or make the segments tiny, so their own copy takes the place of the library's.
file(GLOB dict_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/containers/dict/*.c)
add_library(dict_copy OBJECT ${dict_sources} ${PROJECT_SOURCE_DIR}/src/containers/map.c)
target_compile_definitions(dict_copy PRIVATE _GNU_SOURCE)
target_include_directories(dict_copy PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)

wfe_add_test(test_dict_model SOURCES test_model.c LABELS valgrind)
wfe_add_test(test_dict_shape SOURCES test_shape.c)
wfe_add_test(test_dict_starving SOURCES test_starving.c)
wfe_add_test(test_dict_threads SOURCES test_threads.c ../maps/crew.c ../support/linearize.c)
foreach(name model shape starving threads)
  target_link_libraries(test_dict_${name} PRIVATE dict_copy)
endforeach()

# Passes if the compiler gives the header's own message, as it must for a header that is installed.
# Native: no code of this build runs.
function(add_key_refusal name key message)
  add_test(NAME ${name} COMMAND ${CMAKE_CXX_COMPILER} -std=c++17 -fsyntax-only -DKEY=${key}
           -isystem ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR}/refused.cpp)
  set_tests_properties(${name} PROPERTIES LABELS native PASS_REGULAR_EXPRESSION "${message}")
endfunction()

add_key_refusal(cpp_dict_refuses_view std::string_view "compared by its address")
add_key_refusal(cpp_dict_refuses_vector "std::vector<int>" "or trivially copyable")
add_key_refusal(cpp_dict_doubts_member with_optional "may differ in their bytes|may have padding")
