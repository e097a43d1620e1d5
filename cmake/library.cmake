# The shared library (wfe::wfe) and the static one (wfe::static), from one set of objects.
include(${CMAKE_CURRENT_LIST_DIR}/atomics.cmake)

file(GLOB_RECURSE wfe_sources CONFIGURE_DEPENDS src/*.c arenas/*.c)
add_library(wfe_objects OBJECT ${wfe_sources})
set_target_properties(wfe_objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
target_include_directories(wfe_objects PRIVATE include src)
target_compile_definitions(wfe_objects PRIVATE
                           _GNU_SOURCE $<$<BOOL:${WFE_HAZARD_ERAS}>:WFE_HAZARD_ERAS>)
target_compile_options(wfe_objects PRIVATE ${wfe_atomics_flags} -pthread -fno-semantic-interposition
                       -Wmissing-prototypes -Wstrict-prototypes -Wshadow)
# A prefetch for writing gets a line from another core in one exchange rather than two. Compilers
# leave it out by default, though x86-64 processors since 2006 either have it or ignore it.
if("-mcx16" IN_LIST wfe_atomics_flags)
  target_compile_options(wfe_objects PRIVATE -mprfchw)
endif()

if(WFE_MIMALLOC)
  target_include_directories(wfe_objects SYSTEM PRIVATE ${WFE_MIMALLOC_INCLUDE_DIR})
else()
  set_source_files_properties(arenas/mimalloc.c PROPERTIES COMPILE_DEFINITIONS WFE_NO_MIMALLOC)
endif()

# The gdb command takes the layout from these files, so they have debug information in any build.
set_source_files_properties(src/arena/registry.c src/heap/size_class.c src/watchdog/state.c
                            PROPERTIES COMPILE_OPTIONS "-g;-fno-eliminate-unused-debug-types")

# A parent project that names neither a build type nor a level would get libwfe unoptimised.
get_directory_property(wfe_parent_options COMPILE_OPTIONS)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND
   NOT " ${CMAKE_C_FLAGS};${wfe_parent_options}" MATCHES "[ ;:]-O")
  target_compile_options(wfe_objects PRIVATE -O2 -g -DNDEBUG)
endif()

add_library(wfe SHARED $<TARGET_OBJECTS:wfe_objects>)
add_library(wfe_static STATIC $<TARGET_OBJECTS:wfe_objects>)
add_library(wfe::wfe ALIAS wfe)
add_library(wfe::static ALIAS wfe_static)

foreach(library wfe wfe_static)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PUBLIC -pthread)
endforeach()

# nodelete: a thread may exit, and so run the library's code, after dlclose.
# now: lazy binding would call the dynamic linker in the middle of a wait-free path.
set(wfe_loader_flags "-Wl,-z,nodelete,-z,now")

set(wfe_exports ${CMAKE_CURRENT_LIST_DIR}/exports.map)
set_target_properties(wfe PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                                     LINK_DEPENDS ${wfe_exports} INSTALL_RPATH_USE_LINK_PATH ON)
target_link_options(wfe PRIVATE ${wfe_loader_flags} LINKER:-Bsymbolic-functions
                    LINKER:--version-script=${wfe_exports})
if(WFE_MIMALLOC)
  target_link_libraries(wfe PRIVATE ${wfe_runtimes_first} ${WFE_MIMALLOC_LIBRARY})
endif()

set_target_properties(wfe_static PROPERTIES OUTPUT_NAME wfe EXPORT_NAME static)
set(wfe_static_flags ${wfe_loader_flags} ${wfe_runtimes_first} ${wfe_mimalloc_flags})
target_link_libraries(wfe_static INTERFACE ${wfe_static_flags})
