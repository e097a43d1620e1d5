cmake_minimum_required(VERSION 3.21)
project(wfe_bench_queue LANGUAGES CXX)
include(../harness/suite.cmake)

# mimalloc comes first, so that it supplies malloc and operator new to every peer.
add_executable(measure_queue measure.cpp)
target_link_libraries(measure_queue PRIVATE mimalloc wfe::wfe tbb)
