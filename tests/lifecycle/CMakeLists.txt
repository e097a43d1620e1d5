set(rig ../limits/rig.c)
wfe_add_test(test_lifecycle_threads SOURCES threads.c ${rig})
wfe_add_test(test_lifecycle_roles SOURCES roles.c ${rig})
wfe_add_test(test_lifecycle_arenas SOURCES arenas.c ${rig} LABELS valgrind)
wfe_add_test(test_lifecycle_destructors SOURCES destructors.c ${rig} LABELS valgrind)
# native: sanitizers take a thread apart in the last round of its TLS destructors.
wfe_add_test(test_lifecycle_late SOURCES late.c ${rig} LABELS native)
# native: sanitizers and qemu cannot start threads in the child of a threaded process.
wfe_add_test(test_lifecycle_fork SOURCES fork.c ${rig} LABELS native)
wfe_add_test(test_lifecycle_fork_handlers INTERNAL SOURCES fork_handlers.c ${rig} LABELS native)
wfe_add_test(test_lifecycle_living SOURCES living.c ${rig} LABELS native)
wfe_add_test(test_lifecycle_settings SOURCES settings.c ${rig} LABELS native)
# native: it runs code before the sanitizers' constructors, and after their destructors.
wfe_add_test(test_lifecycle_order_shared SOURCES order.c order_objects.cpp LABELS native)
wfe_add_test(test_lifecycle_order_static INTERNAL SOURCES order.c order_objects.cpp LABELS native)

wfe_add_test(test_lifecycle_lookup INTERNAL SOURCES lookup.c ${rig} LABELS valgrind)
wfe_add_test(test_lifecycle_messages INTERNAL SOURCES messages.c ${rig})
target_link_options(test_lifecycle_messages PRIVATE
                    LINKER:--wrap=malloc,--wrap=free,--wrap=vsnprintf,--wrap=__vsnprintf_chk)

# One plug-in, linked in three ways. The last lacks -z nodelete, so dlclose really unmaps it.
foreach(kind shared static unloadable)
  add_library(plugin_${kind} MODULE plugin.c)
  target_include_directories(plugin_${kind} PRIVATE ${PROJECT_SOURCE_DIR}/include)
endforeach()
target_link_libraries(plugin_shared PRIVATE wfe)
target_link_libraries(plugin_static PRIVATE wfe_static)
get_target_property(static_flags wfe_static INTERFACE_LINK_LIBRARIES)
list(FILTER static_flags EXCLUDE REGEX nodelete)
target_link_libraries(plugin_unloadable PRIVATE $<TARGET_FILE:wfe_static> ${static_flags})
add_dependencies(plugin_unloadable wfe_static)

# native: LeakSanitizer reports the default arena of a plug-in that is gone.
wfe_add_test(test_lifecycle_dlopen SOURCES dlopen.c LABELS native)
# The program itself must not keep the library loaded.
set_target_properties(test_lifecycle_dlopen PROPERTIES LINK_LIBRARIES
                      "wfe_cmocka;-pthread;${CMAKE_DL_LIBS}")
target_include_directories(test_lifecycle_dlopen PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(test_lifecycle_dlopen PRIVATE
                           PLUGIN_FOLDER="$<TARGET_FILE_DIR:plugin_shared>"
                           MIMALLOC_FILE="${WFE_MIMALLOC_LIBRARY}")
add_dependencies(test_lifecycle_dlopen plugin_shared plugin_static plugin_unloadable)
