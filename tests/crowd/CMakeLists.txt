set(shared ../sections/fate.c ../limits/rig.c)
wfe_add_test(test_crowd_costs INTERNAL SOURCES costs.c ${shared})
target_link_options(test_crowd_costs PRIVATE
                    LINKER:--wrap=wfe_scan,--wrap=wfe_scan_reader,--wrap=wfe_scan_values
                    LINKER:--wrap=wfe_settle,--wrap=wfe_ticks)
wfe_add_test(test_crowd_addresses SOURCES addresses.c ${shared})
wfe_add_test(test_crowd_leases INTERNAL SOURCES leases.c ${shared})
target_link_options(test_crowd_leases PRIVATE
                    LINKER:--wrap=wfe_membarrier,--wrap=wfe_membarrier_register)
