wfe_add_test(test_limits_cap SOURCES cap.c rig.c)
wfe_add_test(test_limits_handover SOURCES handover.c rig.c)
wfe_add_test(test_limits_bound SOURCES bound.c rig.c)
wfe_add_test(test_limits_refusals SOURCES refusals.c rig.c)
# native: sanitizers and qemu make system calls of their own, and add to the resident set.
wfe_add_test(test_limits_system SOURCES system.c rig.c LABELS native)
wfe_add_test(test_limits_share SOURCES share.c rig.c LABELS native)
wfe_add_test(test_limits_refusal_cost SOURCES refusal_cost.c rig.c LABELS native)
wfe_add_test(test_limits_cache SOURCES cache.c rig.c LABELS native)

# This has mimalloc 2.0 ask for transparent huge pages, as later versions do unasked.
add_test(NAME test_limits_share_with_huge_pages COMMAND test_limits_share)
set_tests_properties(test_limits_share_with_huge_pages PROPERTIES LABELS native TIMEOUT 300
                     ENVIRONMENT "MIMALLOC_LARGE_OS_PAGES=1;WFE_TEST_DIVISOR=3")
