/*
 * A reader follows a link out of block 1, which may be unlinked by then. The link leads to a block
 * that is born during the run, and retired. In a bounded section the reader must check that block 1
 * is still linked. In an unbounded one, alone or inside a bounded one, plain loads are enough.
 */
#define SECTIONS
#define UNBOUNDED_SECTIONS
#include "../wfe.pml"

inline walk_with_check() {
    read(ROOT);
    if
    :: found != NULL ->
        read_unchecked(FIELD(1));
#ifdef FAULT_USER_SKIPS_CHECK
        d_step { use_in_section(found) }
#else
        if
        :: d_step { load(ROOT) == 1; use_in_section(found) }
        :: d_step { load(ROOT) != 1; witness(link_was_dangling, reclaimed[found]) }
        fi
#endif
    :: else
    fi
}

inline walk_plainly() {
    enter_unbounded();
    plain_load(ROOT);
    if
    :: found != NULL ->
        plain_load(FIELD(1));
        d_step { witness(walks_through_unlinked, found != NULL && load(ROOT) != 1) }
    :: else
    fi;
    leave()
}

proctype thread_0(byte me) {
    LOCALS;
    if
    :: enter(); walk_with_check(); leave()
    :: walk_plainly()
    :: enter(); walk_plainly(); walk_with_check(); leave()
    fi
}

proctype thread_1(byte me) {
    LOCALS;
    advance(ADVANCES)
}

proctype thread_2(byte me) {
    LOCALS;
    allocate(2);
    store_release(FIELD(1), 2);
    store_release(ROOT, NULL);
    retired = 2;
    read_retire_era();
    reclaim()
}
