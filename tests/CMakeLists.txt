find_path(WFE_CMOCKA_INCLUDE_DIR cmocka.h)
find_library(WFE_CMOCKA_LIBRARY cmocka)
if(NOT WFE_CMOCKA_INCLUDE_DIR OR NOT WFE_CMOCKA_LIBRARY)
  message(FATAL_ERROR "The tests need CMocka. Install libcmocka-dev (Debian, Ubuntu) or "
                      "libcmocka-devel (Fedora), or configure with -DWFE_BUILD_TESTS=OFF.")
endif()
add_library(wfe_cmocka UNKNOWN IMPORTED GLOBAL)
set_target_properties(wfe_cmocka PROPERTIES IMPORTED_LOCATION ${WFE_CMOCKA_LIBRARY}
                      INTERFACE_INCLUDE_DIRECTORIES ${WFE_CMOCKA_INCLUDE_DIR})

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
    target_link_libraries(${name} PRIVATE wfe_static wfe_cmocka)
  else()
    target_link_libraries(${name} PRIVATE wfe wfe_cmocka)
  endif()
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS "${arg_LABELS}" TIMEOUT 300)
endfunction()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite IN LISTS suites)
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
