cmake_minimum_required(VERSION 3.21)
project(wfe_bench_retire LANGUAGES C)
include(../harness/suite.cmake)

add_executable(measure_retire measure.c)
target_link_libraries(measure_retire PRIVATE wfe::wfe)
