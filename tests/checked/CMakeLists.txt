wfe_add_test(test_checked SOURCES test_checked.c child.c)
wfe_add_test(test_checked_reads SOURCES test_checked_reads.c child.c)
wfe_add_test(test_checked_cpp SOURCES test_checked_cpp.cpp child.c)
wfe_add_test(test_checked_walks SOURCES test_checked_walks.c child.c)
