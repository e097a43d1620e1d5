set(rig ../limits/rig.c)
wfe_add_test(test_heap_costs SOURCES costs.c ${rig})
wfe_add_test(test_heap_realloc SOURCES realloc.c ${rig})
wfe_add_test(test_heap_bins SOURCES bins.c ${rig})
wfe_add_test(test_heap_bursts SOURCES bursts.c ${rig})
wfe_add_test(test_heap_discard SOURCES discard.c ${rig})
# native: sanitizers and qemu add to the resident set.
wfe_add_test(test_heap_resident SOURCES resident.c ${rig} LABELS native)

wfe_add_test(test_heap_pool INTERNAL SOURCES pool.c)
wfe_add_test(test_heap_shortcuts INTERNAL SOURCES shortcuts.c)
wfe_add_test(test_heap_services INTERNAL SOURCES services.c)
