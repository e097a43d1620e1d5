wfe_add_test(test_limits_cap SOURCES cap.c rig.c)
wfe_add_test(test_limits_handover SOURCES handover.c rig.c)
wfe_add_test(test_limits_bound SOURCES bound.c rig.c)
wfe_add_test(test_limits_refusals SOURCES refusals.c rig.c)
# native: sanitizers and qemu make system calls of their own, and add to the resident set.
wfe_add_test(test_limits_system SOURCES system.c rig.c LABELS native)
wfe_add_test(test_limits_share SOURCES share.c rig.c LABELS native)
wfe_add_test(test_limits_refusal_cost SOURCES refusal_cost.c rig.c LABELS native)
wfe_add_test(test_limits_cache SOURCES cache.c rig.c LABELS native)
