# Finds mimalloc. Sets WFE_MIMALLOC_INCLUDE_DIR, WFE_MIMALLOC_LIBRARY, wfe_mimalloc_flags and
# wfe_runtimes_first.
#
# Its own CMake package is of no use here: each accepts only its own major version. Built from
# source, it installs into folders that carry the version.
set(wfe_mimalloc_folders mimalloc)
foreach(major 3 2)
  foreach(minor RANGE 9 0 -1)
    list(APPEND wfe_mimalloc_folders mimalloc-${major}.${minor})
  endforeach()
endforeach()

find_path(WFE_MIMALLOC_INCLUDE_DIR mimalloc.h PATH_SUFFIXES ${wfe_mimalloc_folders})
# Shared only: the static library would bring its malloc into the program.
find_library(WFE_MIMALLOC_LIBRARY libmimalloc.so PATH_SUFFIXES ${wfe_mimalloc_folders})

string(CONCAT wfe_mimalloc_advice
       "libwfe needs mimalloc 2.0 or later, as a shared library with its header. Install "
       "libmimalloc-dev (Debian, Ubuntu), mimalloc-devel (Fedora) or mimalloc (Arch), or name "
       "the prefix that holds it with -DCMAKE_PREFIX_PATH=DIR. To do without mimalloc, "
       "configure with -DWFE_MIMALLOC=OFF.")
if(NOT WFE_MIMALLOC_INCLUDE_DIR OR NOT WFE_MIMALLOC_LIBRARY)
  message(FATAL_ERROR "mimalloc was not found. ${wfe_mimalloc_advice}")
endif()

# The number of digits differs between releases, but the first is the major version.
file(STRINGS ${WFE_MIMALLOC_INCLUDE_DIR}/mimalloc.h wfe_mimalloc_version
     REGEX "^#define MI_MALLOC_VERSION ")
string(REGEX MATCH "[0-9]+" wfe_mimalloc_version "${wfe_mimalloc_version}")
if(NOT wfe_mimalloc_version MATCHES "^[2-9]")
  message(FATAL_ERROR "${WFE_MIMALLOC_INCLUDE_DIR}/mimalloc.h has MI_MALLOC_VERSION "
                      "${wfe_mimalloc_version}, which is too old. ${wfe_mimalloc_advice}")
endif()

# What an installed libwfe.a asks for: a system's mimalloc by name, since its folder varies.
get_filename_component(wfe_mimalloc_dir ${WFE_MIMALLOC_LIBRARY} DIRECTORY)
set(wfe_mimalloc_flags -lmimalloc)
if(NOT wfe_mimalloc_dir IN_LIST CMAKE_C_IMPLICIT_LINK_DIRECTORIES)
  list(PREPEND wfe_mimalloc_flags -L${wfe_mimalloc_dir} -Wl,-rpath,${wfe_mimalloc_dir})
endif()

# libmimalloc.so exports malloc and operator new, and the first library on a link line that has a
# symbol supplies it. So the C and C++ runtimes go ahead of it wherever libwfe.a is linked. A C
# program does not keep the C++ runtime, since it is linked only as needed. Each is one word so
# that neither CMake nor pkg-config can reorder its parts or drop it as a repeat.
set(wfe_runtimes_first "-Wl,--push-state,--no-as-needed,-lc,--pop-state")
execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libstdc++.so.6
                OUTPUT_VARIABLE wfe_cxx_runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
if(IS_ABSOLUTE "${wfe_cxx_runtime}")
  list(PREPEND wfe_runtimes_first "-Wl,--push-state,--as-needed,-l:libstdc++.so.6,--pop-state")
endif()
