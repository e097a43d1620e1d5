# What the tests and the examples share: CMocka, the library that they link, and how they are run.
option(WFE_TEST_STATIC "Link the tests and examples with -static" OFF)
option(WFE_TEST_CXX "Build and run the tests and examples that are in C++" ON)
mark_as_advanced(WFE_TEST_STATIC WFE_TEST_CXX)

find_path(WFE_CMOCKA_INCLUDE_DIR cmocka.h)
find_library(WFE_CMOCKA_LIBRARY cmocka)
if(NOT WFE_CMOCKA_INCLUDE_DIR OR NOT WFE_CMOCKA_LIBRARY)
  message(FATAL_ERROR "The tests need CMocka. Install libcmocka-dev (Debian, Ubuntu) or "
                      "libcmocka-devel (Fedora), or configure with -DWFE_BUILD_TESTS=OFF.")
endif()
add_library(wfe_cmocka UNKNOWN IMPORTED GLOBAL)
set_target_properties(wfe_cmocka PROPERTIES IMPORTED_LOCATION ${WFE_CMOCKA_LIBRARY}
                      INTERFACE_INCLUDE_DIRECTORIES ${WFE_CMOCKA_INCLUDE_DIR})

set(wfe_tested_library wfe)
set(wfe_tested_archive wfe_static)
if(WFE_TEST_STATIC)
  if(WFE_MIMALLOC)
    message(FATAL_ERROR "WFE_TEST_STATIC needs -DWFE_MIMALLOC=OFF.")
  endif()
  set(wfe_tested_archive wfe_static -static)
  set(wfe_tested_library ${wfe_tested_archive})
endif()

# wfe_run_as_test(TARGET [LABEL...]): has ctest run the program.
function(wfe_run_as_test name)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS "${ARGN}" TIMEOUT 300)
  get_target_property(sources ${name} SOURCES)
  if(NOT WFE_TEST_CXX AND sources MATCHES "\\.cpp(;|$)")
    set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL ON)
    set_tests_properties(${name} PROPERTIES DISABLED ON)
  endif()
endfunction()

# wfe_add_test(NAME [INTERNAL] SOURCES file... [LABELS label...]): one CMocka program, run by ctest.
# INTERNAL: it links libwfe.a, and may use the library's private headers.
# Labels: `valgrind`, quick enough for Valgrind; `native`, cannot run under qemu or a sanitizer.
function(wfe_add_test name)
  cmake_parse_arguments(arg "INTERNAL" "" "SOURCES;LABELS" ${ARGN})
  add_executable(${name} ${arg_SOURCES})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(${name} PRIVATE _GNU_SOURCE)
  if(arg_INTERNAL)
    target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
    target_compile_definitions(${name} PRIVATE $<TARGET_PROPERTY:wfe_objects,COMPILE_DEFINITIONS>)
    target_compile_options(${name} PRIVATE ${wfe_atomics_flags})
    target_link_libraries(${name} PRIVATE ${wfe_tested_archive} wfe_cmocka)
  else()
    target_link_libraries(${name} PRIVATE ${wfe_tested_library} wfe_cmocka)
  endif()
  wfe_run_as_test(${name} ${arg_LABELS})
endfunction()
