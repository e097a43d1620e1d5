# One program for each allocator, since linking mimalloc or jemalloc replaces malloc.
cmake_minimum_required(VERSION 3.21)
project(wfe_bench_alloc LANGUAGES C)
include(../harness/suite.cmake)

# add_allocator(NAME [LIBRARY]): alloc_NAME, with the calls that allocator.h has for NAME.
function(add_allocator name)
  string(TOUPPER ${name} macro)
  add_executable(alloc_${name} workloads.c)
  target_compile_definitions(alloc_${name} PRIVATE USE_${macro})
  # The compiler must not drop a malloc and its free.
  target_compile_options(alloc_${name} PRIVATE -fno-builtin-malloc -fno-builtin-free)
  target_link_libraries(alloc_${name} PRIVATE ${ARGN})
endfunction()

add_allocator(wfe_malloc wfe::wfe)
add_allocator(wfe_alloc_block wfe::wfe)
add_allocator(mimalloc mimalloc)
add_allocator(jemalloc jemalloc)
add_allocator(glibc)
