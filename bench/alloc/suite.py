"""libwfe as an allocator, beside mimalloc, jemalloc and glibc. The program is workloads.c."""

from bench.driver.suite import RSS, Case, Figure, Goal, Role, Scheme, Suite

PAIRS = Figure("mops", "Pairs of an allocation and a free")
MALLOC = Scheme("wfe_malloc", "alloc_wfe_malloc", Role.OURS)
ALLOC_BLOCK = Scheme("wfe_alloc_block", "alloc_wfe_alloc_block", Role.OURS)
MIMALLOC = Scheme("mi_malloc", "alloc_mimalloc", Role.RIVAL, "mimalloc", always=True)
JEMALLOC = Scheme("jemalloc", "alloc_jemalloc", Role.REFERENCE)
GLIBC = Scheme("glibc", "alloc_glibc", Role.REFERENCE)


def case(workload: str, blocks: int, least: int, most: int) -> Case:
    sizes = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    return Case(
        f"{workload}-{blocks}-{least}" + f"-{most}" * (least != most),
        f"{workload.capitalize()} {blocks:,}, {sizes} B",
        f"{workload} {{blocks}} {least} {most} {{seconds}}",
        values={"blocks": blocks},
        smoke={"blocks": min(blocks, 4096)},
    )


LARGE = (
    case("copy", 1, 4 << 20, 4 << 20),
    case("copy", 8, 256 << 10, 4 << 20),
    case("replace", 16, 256 << 10, 4 << 20),
)
CASES = (
    case("burst", 1, 24, 24),
    case("burst", 100, 24, 24),
    case("burst", 10_000, 24, 24),
    case("burst", 10_000, 64, 64),
    case("burst", 10_000, 8, 256),
    case("burst", 10_000, 8, 8192),
    case("burst", 100_000, 64, 64),
    case("replace", 10_000, 8, 256),
    case("replace", 100_000, 8, 256),
    case("replace", 10_000, 8, 8192),
    case("replace", 100_000, 8, 8192),
    *LARGE,
    case("relay", 4096, 64, 64),
    case("relay", 4096, 8, 256),
    case("handoff", 4096, 64, 64),
)

SUITE = Suite(
    "Allocation",
    (MALLOC, ALLOC_BLOCK, MIMALLOC, JEMALLOC, GLIBC),
    CASES,
    (PAIRS, RSS),
    packages=("libjemalloc-dev",),
    goals=[Goal(large.key, PAIRS, MALLOC, (MIMALLOC,), 0.85) for large in LARGE],
)
