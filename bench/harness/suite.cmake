# What every suite's CMakeLists.txt includes after project(). Each suite is a project of its own, so
# that it uses libwfe as a program would: installed, and shared.
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wconversion -fno-plt -pthread)
add_compile_definitions(_GNU_SOURCE)
add_link_options(-pthread)

find_package(wfe REQUIRED)
set(WFE_SOURCE ${CMAKE_CURRENT_LIST_DIR}/../.. CACHE PATH "The source of the libwfe that is installed")
