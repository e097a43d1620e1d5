wfe_add_test(test_holds SOURCES holds.c ../sections/fate.c ../limits/rig.c)
