# A project of its own, so that it uses libwfe as a program would: installed, and shared.
cmake_minimum_required(VERSION 3.21)
project(wfe_bench_dict LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
add_compile_options(-Wall -Wextra -Wconversion -fno-plt -pthread)
add_link_options(-pthread)

find_package(wfe REQUIRED)

# mimalloc comes first, so that it supplies malloc and operator new to every peer.
add_executable(measure_dict measure.cpp)
target_link_libraries(measure_dict PRIVATE mimalloc wfe::wfe tbb urcu-cds urcu-memb urcu-common)
