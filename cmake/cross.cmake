# Toolchain file: cross-build for the processor WFE_CROSS, and run the tests under qemu-user.
# `./run aarch64` and `./run s390x` unpack that processor's libraries into the folder named here.
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES WFE_CROSS)
get_filename_component(CMAKE_FIND_ROOT_PATH
                       ${CMAKE_CURRENT_LIST_DIR}/../build/unpacked/${WFE_CROSS} ABSOLUTE)

set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR ${WFE_CROSS})
set(wfe_triple ${WFE_CROSS}-linux-gnu)
# gcc, unless -DCMAKE_C_COMPILER and -DCMAKE_CXX_COMPILER name clang. Only clang takes the target.
if(NOT CMAKE_C_COMPILER)
  set(CMAKE_C_COMPILER ${wfe_triple}-gcc)
  set(CMAKE_CXX_COMPILER ${wfe_triple}-g++)
endif()
set(CMAKE_C_COMPILER_TARGET ${wfe_triple})
set(CMAKE_CXX_COMPILER_TARGET ${wfe_triple})
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-${WFE_CROSS} -L /usr/${wfe_triple})

set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
