wfe_add_test(test_bound_generated SOURCES generated.c plan.c pins.c stage.c ../limits/rig.c)
