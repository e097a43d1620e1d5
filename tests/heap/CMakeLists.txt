set(rig ../limits/rig.c)
wfe_add_test(test_heap_costs SOURCES costs.c ${rig})
wfe_add_test(test_heap_realloc SOURCES realloc.c ${rig})
wfe_add_test(test_heap_bins SOURCES bins.c ${rig})
wfe_add_test(test_heap_discard SOURCES discard.c ${rig})
# native: sanitizers and qemu add to the resident set.
wfe_add_test(test_heap_resident SOURCES resident.c ${rig} LABELS native)

# These two call the heap's own functions, which only the static library shows.
foreach(name pool services)
  wfe_add_test(test_heap_${name} SOURCES ${name}.c)
  set_target_properties(test_heap_${name} PROPERTIES LINK_LIBRARIES "wfe_static;wfe_cmocka")
  target_include_directories(test_heap_${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
endforeach()
