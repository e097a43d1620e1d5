cmake_minimum_required(VERSION 3.21)

include(cmake/version.cmake)
project(wfe VERSION ${wfe_header_version} LANGUAGES C
        DESCRIPTION "Wait-Free Eras memory reclamation, fused with a size-class arena")

option(WFE_BUILD_TESTS "Build the tests and examples (needs CMocka and C++)" ${PROJECT_IS_TOP_LEVEL})
option(WFE_BUILD_DOCS "Build the API reference and man pages (needs Doxygen)" OFF)
option(WFE_INSTALL "Add libwfe's install rules" ON)
option(WFE_HAZARD_ERAS "Build the lock-free Hazard Eras fallback on any target" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
add_compile_options(-Wall -Wextra -Wconversion)

include(GNUInstallDirs)
set(wfe_doc_dir ${CMAKE_INSTALL_DATAROOTDIR}/doc/libwfe)
find_package(Threads REQUIRED)
include(cmake/mimalloc.cmake)
include(cmake/library.cmake)

if(WFE_BUILD_DOCS)
  include(cmake/docs.cmake)
endif()

if(WFE_INSTALL)
  include(cmake/install.cmake)
  if(PROJECT_IS_TOP_LEVEL)
    include(cmake/cpack.cmake)
  endif()
endif()

if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(examples/demo)
endif()

if(WFE_BUILD_TESTS)
  enable_language(CXX)
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_CXX_EXTENSIONS OFF)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
