# A project of its own, so that it uses libwfe as a program would: installed, and shared.
cmake_minimum_required(VERSION 3.21)
project(wfe_bench LANGUAGES C)

set(CMAKE_C_STANDARD 11)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wconversion -fno-plt -pthread)
add_compile_definitions(_GNU_SOURCE)
add_link_options(-pthread)

find_package(wfe REQUIRED)
set(harness harness/measure.c harness/workload.c)

add_executable(measure_libwfe ${harness} harness/libwfe.c)
target_link_libraries(measure_libwfe PRIVATE wfe::wfe)

add_executable(measure_alloc harness/alloc.c)
target_link_libraries(measure_alloc PRIVATE wfe::wfe mimalloc)

file(GLOB containers CONFIGURE_DEPENDS ../src/containers/*.c)
list(FILTER containers EXCLUDE REGEX "/dict[^/]*\\.c$") # bench/dict has other peers

# add_peer(NAME STEM [SOURCES file...] [LIBRARIES name...]): the scheme in peers/STEM.h and .c.
function(add_peer name stem)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(measure_${name} ${harness} ${containers} peers/stand_in/stand_in.c peers/${stem}.c
                                 ${arg_SOURCES})
  target_include_directories(measure_${name} PRIVATE peers/stand_in peers ../include)
  target_compile_definitions(measure_${name} PRIVATE PEER_HEADER="${stem}.h")
  target_link_libraries(measure_${name} PRIVATE mimalloc ${arg_LIBRARIES})
endfunction()

add_peer(ck_epoch epochs LIBRARIES ck)
add_peer(ck_hp hazard_pointers LIBRARIES ck)
add_peer(liburcu rcu LIBRARIES urcu-memb)
add_peer(HE hazard_eras SOURCES peers/eras.c)
add_peer(2GEIBR intervals SOURCES peers/eras.c)
add_peer(leak leak)
