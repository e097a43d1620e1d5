wfe_add_test(test_bound_generated SOURCES generated.c plan.c pins.c stage.c ../limits/rig.c)
wfe_add_test(test_bound_example SOURCES example.c ../limits/rig.c)
wfe_add_test(test_bound_visits SOURCES visits.c ../limits/rig.c)
