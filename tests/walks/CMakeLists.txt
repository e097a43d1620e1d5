set(shared ../sections/fate.c ../limits/rig.c)
wfe_add_test(test_walks SOURCES walks.c ${shared} LABELS valgrind)
wfe_add_test(cpp_walk SOURCES walk_test.cpp LABELS valgrind)
