# Each file is a whole program that checks its own result. One named *_test.c uses CMocka.
file(GLOB examples CONFIGURE_DEPENDS *.c *.cpp)
foreach(source IN LISTS examples)
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  # As a plain `cc FILE` would build it: with POSIX declared.
  set_target_properties(example_${name} PROPERTIES C_EXTENSIONS ON)
  target_link_libraries(example_${name} PRIVATE ${wfe_tested_library})
  # An example may check its result with assert().
  target_compile_options(example_${name} PRIVATE -UNDEBUG)
  if(source MATCHES "_test\\.c$")
    target_link_libraries(example_${name} PRIVATE wfe_cmocka)
  endif()
  wfe_run_as_test(example_${name} example)
endforeach()
