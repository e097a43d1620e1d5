set(shared fate.c ../limits/rig.c)
wfe_add_test(test_sections SOURCES sections.c ${shared})
wfe_add_test(test_sections_leases SOURCES leases.c ${shared})
wfe_add_test(test_sections_slots SOURCES slots.c ${shared})
# native: sanitizers and qemu make system calls of their own.
wfe_add_test(test_sections_system SOURCES system.c ${shared} LABELS native)
# native: a signal after each instruction would also interrupt a sanitizer's runtime.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  wfe_add_test(test_sections_signals SOURCES signals.c ${shared} LABELS native)
endif()
