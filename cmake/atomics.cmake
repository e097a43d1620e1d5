# Sets wfe_atomics_flags: what the library's own files need for an inline wide CAS and a native
# fetch-and-add. Without those the source falls back to Hazard Eras. Users need no flag.
# Sets wfe_guarantee, to wait-free or lock-free, and says which it is.
include(CheckSymbolExists)

check_symbol_exists(__x86_64__ "" WFE_TARGET_X86_64)
check_symbol_exists(__aarch64__ "" WFE_TARGET_AARCH64)

set(wfe_atomics_flags "")
if(WFE_TARGET_X86_64)
  set(wfe_atomics_flags -mcx16)
elseif(WFE_TARGET_AARCH64)
  # Armv8.0 has no LSE, so it is assumed only when this machine will run the code and has it.
  set(wfe_cpu_features "")
  if(NOT CMAKE_CROSSCOMPILING AND EXISTS /proc/cpuinfo)
    file(STRINGS /proc/cpuinfo wfe_cpu_features REGEX "^Features.* atomics" LIMIT_COUNT 1)
  endif()
  string(COMPARE NOTEQUAL "${wfe_cpu_features}" "" wfe_host_has_lse)
  option(WFE_ARM_LSE "Require Armv8.1 atomics, which wait-freedom needs" ${wfe_host_has_lse})

  check_symbol_exists(__ARM_FEATURE_ATOMICS "" WFE_FLAGS_GIVE_LSE)
  if(WFE_ARM_LSE AND NOT WFE_FLAGS_GIVE_LSE)
    set(wfe_atomics_flags -march=armv8.1-a)
  endif()
endif()

# The source decides, so ask it. Not cached, since the flags and options may have changed.
function(wfe_find_guarantee)
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  set(CMAKE_TRY_COMPILE_CONFIGURATION ${CMAKE_BUILD_TYPE})
  set(flags ${wfe_atomics_flags})
  if(WFE_HAZARD_ERAS)
    list(APPEND flags -DWFE_HAZARD_ERAS)
  endif()
  set(probe ${PROJECT_BINARY_DIR}/guarantee)
  file(WRITE ${probe}/probe.c "#include \"platform/atomic.h\"\n"
             "const char *answer = WFE_HELPING ? \"gives:wait-free\" : \"gives:lock-free\";\n")
  try_compile(WFE_PROBE_BUILT ${probe} ${probe}/probe.c COMPILE_DEFINITIONS ${flags} -fno-lto
              CMAKE_FLAGS -DINCLUDE_DIRECTORIES=${PROJECT_SOURCE_DIR}/src
              OUTPUT_VARIABLE output COPY_FILE ${probe}/probe.a)
  if(NOT WFE_PROBE_BUILT)
    message(FATAL_ERROR "This compiler cannot build libwfe's atomic operations:\n${output}")
  endif()
  file(STRINGS ${probe}/probe.a answer REGEX "gives:" LIMIT_COUNT 1)
  string(REGEX MATCH "(wait|lock)-free" answer "${answer}")
  set(wfe_guarantee ${answer} PARENT_SCOPE)
endfunction()
wfe_find_guarantee()

if(wfe_guarantee STREQUAL "wait-free")
  set(wfe_reason "Wait-Free Eras")
elseif(WFE_HAZARD_ERAS)
  set(wfe_reason "Hazard Eras, as WFE_HAZARD_ERAS asks")
elseif(WFE_TARGET_AARCH64)
  set(wfe_reason "Hazard Eras, for want of LSE; -DWFE_ARM_LSE=ON makes it wait-free")
else()
  set(wfe_reason "Hazard Eras, since the target lacks a wide CAS or a native fetch-and-add")
endif()
message(STATUS "libwfe: this build is ${wfe_guarantee} (${wfe_reason})")
