cmake_minimum_required(VERSION 3.21)
project(wfe_bench_reclaim LANGUAGES C)
include(../harness/suite.cmake)

set(harness ../harness/measure.c ../harness/workload.c ../harness/shared_object.c)
# Its loops take a few cycles, so where they start must not be left to chance.
set_source_files_properties(../harness/shared_object.c PROPERTIES COMPILE_OPTIONS -falign-loops=64)

add_executable(measure_libwfe ${harness} ../harness/libwfe.c)
target_link_libraries(measure_libwfe PRIVATE wfe::wfe)

# By name, since --against may give a version that keeps them in another folder.
file(GLOB_RECURSE containers CONFIGURE_DEPENDS ${WFE_SOURCE}/src/containers/*.c)
list(FILTER containers INCLUDE REGEX
     "/containers/(paper/)?(hash_map|list|tree|kp_queue|turn_queue|stack)\\.c$")

# add_adapted(NAME MODE): libwfe, with the containers compiled in through adapter/adapter.h.
function(add_adapted name mode)
  add_executable(measure_${name} ${harness} ${containers} ../harness/libwfe.c ../adapter/adapter.c)
  target_compile_definitions(measure_${name} PRIVATE ${mode})
  target_compile_options(measure_${name} PRIVATE -include ${PROJECT_SOURCE_DIR}/../adapter/adapter.h)
  target_link_libraries(measure_${name} PRIVATE wfe::wfe)
endfunction()

add_adapted(libwfe-slot ADAPT_SLOTS)
add_adapted(libwfe-section ADAPT_SECTION)
add_adapted(libwfe-unbounded ADAPT_UNBOUNDED)
add_adapted(libwfe-walk ADAPT_SECTION)

# --against may give a version without walks, which is then compared with its sections.
if(EXISTS ${WFE_SOURCE}/src/reclaim/walk.c)
  set(paper ${WFE_SOURCE}/src/containers/paper)
  set(anchor "CONTAINER_INLINE bool list_find(")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${paper}/sorted_list.h)
  file(READ ${paper}/sorted_list.h original)
  string(REPLACE "${anchor}" "#include \"walk_search.h\"\n${anchor}" walking "${original}")
  if(walking STREQUAL original)
    message(FATAL_ERROR "sorted_list.h no longer has \"${anchor}\"")
  endif()
  file(CONFIGURE OUTPUT walking_list.h CONTENT "#include \"adapter.h\"\n${walking}" @ONLY)
  target_compile_definitions(measure_libwfe-walk PRIVATE ADAPT_WALK)
  target_include_directories(measure_libwfe-walk PRIVATE ../adapter ${paper})
  target_compile_options(measure_libwfe-walk PRIVATE --include=${PROJECT_BINARY_DIR}/walking_list.h)
endif()

# add_peer(NAME STEM [SOURCES file...] [LIBRARIES name...]): the scheme in peers/STEM.h and .c.
function(add_peer name stem)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(measure_${name} ${harness} ${containers} ../peers/stand_in/stand_in.c
                                 ../peers/${stem}.c ${arg_SOURCES})
  target_include_directories(measure_${name} PRIVATE ../peers/stand_in ../peers ${WFE_SOURCE}/include)
  target_compile_definitions(measure_${name} PRIVATE PEER_HEADER="${stem}.h")
  target_link_libraries(measure_${name} PRIVATE mimalloc ${arg_LIBRARIES})
endfunction()

add_peer(ck_epoch epochs LIBRARIES ck)
add_peer(ck_hp hazard_pointers LIBRARIES ck)
add_peer(liburcu rcu LIBRARIES urcu-memb)
add_peer(HE hazard_eras SOURCES ../peers/eras.c)
add_peer(2GEIBR intervals SOURCES ../peers/eras.c)
add_peer(leak leak)
