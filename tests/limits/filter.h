/* A seccomp filter that singles out one system call. */
#ifndef TESTS_LIMITS_FILTER_H
#define TESTS_LIMITS_FILTER_H

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>

#include "limits/rig.h"

/* For this thread, and those that it starts. */
static inline void filter(unsigned call, unsigned for_it, unsigned for_others)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, for_it),
        BPF_STMT(BPF_RET | BPF_K, for_others),
    };
    const struct sock_fprog program = {COUNT_OF(steps), steps};
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    REQUIRE(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

#endif
