"""The dictionary, beside libcuckoo, TBB's concurrent_hash_map and liburcu's cds_lfht."""

from bench.driver.suite import RSS, Case, Chart, Figure, Role, Scheme, Suite

OURS = Scheme("libwfe", "measure_dict libwfe", Role.OURS)
PEERS = (
    Scheme("libcuckoo", "measure_dict libcuckoo", Role.RIVAL),
    Scheme("tbb", "measure_dict tbb", Role.RIVAL, "TBB"),
    Scheme("cds_lfht", "measure_dict cds_lfht", Role.RIVAL),
)

READS = Figure("reads", "Reads")
UPDATES = Figure("updates", "Updates")
WRITES = Figure("writes", "Writes")
GROWTH = Figure("growth", "Growth")
LONGEST = Figure("longest", "Longest insert while growing", "ms", less_is_better=True, is_speed=False)
LONGEST_CPU = Figure("longest_cpu", "The same in the thread's CPU time", "ms", less_is_better=True, is_speed=False)

KINDS = ("string", "integer")
SIZES = {"small": 50_000, "large": 2_000_000}

MIXES = [
    Case(
        f"dict-{kind}-{size}-{threads}",
        f"{{keys:,}} {kind}s, {{threads}} thread{{s}}",
        kind + " {keys} {threads} {seconds}",
        threads,
        {"keys": keys},
        smoke={"keys": keys // 100},
    )
    for kind in KINDS
    for size, keys in SIZES.items()
    for threads in (2, 8)
]
# With more threads than cores, this would time the scheduler.
TIMED_GROWTH = [
    Case(
        f"dict-{kind}-growth",
        f"Growing to {{keys:,}} {kind}s, {{threads}} thread{{s}}",
        kind + " {keys} {threads} 0",
        2,
        {"keys": SIZES["large"]},
        smoke={"keys": 20_000},
    )
    for kind in KINDS
]

SUITE = Suite(
    "The dictionary",
    (OURS, *PEERS),
    (*MIXES, *TIMED_GROWTH),
    (READS, UPDATES, WRITES, GROWTH, RSS, LONGEST, LONGEST_CPU),
    packages=("g++", "libcuckoo-dev", "libtbb-dev", "liburcu-dev"),
    charts=[
        Chart(
            "dict.svg",
            "The dictionary",
            [f"dict-{kind}-{size}-2" for kind in KINDS for size in SIZES],
            (READS, UPDATES, WRITES, RSS),
            scale_by_case=True,
        )
    ],
    runs=3,
)
