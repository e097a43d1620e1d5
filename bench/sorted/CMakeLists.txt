cmake_minimum_required(VERSION 3.21)
project(wfe_bench_sorted LANGUAGES CXX)
include(../harness/suite.cmake)

find_package(absl REQUIRED)

# mimalloc comes first, so that it supplies malloc and operator new to every peer.
add_executable(measure_sorted measure.cpp)
target_link_libraries(measure_sorted PRIVATE mimalloc wfe::wfe tbb cds absl::btree)
