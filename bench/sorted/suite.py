"""The sorted map, beside TBB's concurrent_map, libcds's skip list and a locked absl::btree_map."""

from bench.driver.suite import RSS, Case, Chart, Figure, Goal, Role, Scheme, Suite

OURS = Scheme("libwfe", "measure_sorted libwfe", Role.OURS)
PEERS = (
    Scheme("tbb", "measure_sorted tbb", Role.RIVAL, "TBB"),
    Scheme("libcds", "measure_sorted libcds", Role.RIVAL),
    Scheme("absl", "measure_sorted absl", Role.RIVAL, "absl, locked"),
)

READS = Figure("reads", "90% gets")
WRITES = Figure("writes", "Inserts and removes")
SCANS = Figure("scans", "Scans of 100")
BUSY_SCANS = Figure("busy_scans", "The same with 10% writes")
GROWTH = Figure("growth", "Growth")
KEY_BYTES = Figure("key_bytes", "Resident memory for each key", "bytes", less_is_better=True, is_speed=False)

KINDS = {"integer": "8-byte", "string": "24-byte"}

SUITE = Suite(
    "The sorted map",
    (OURS, *PEERS),
    [
        Case(
            f"sorted-{kind}-{threads}",
            f"{{keys:,}} {size} keys, {{threads}} thread{{s}}",
            kind + " {keys} {threads} {seconds}",
            threads,
            {"keys": 1_000_000},
            smoke={"keys": 10_000},
        )
        for kind, size in KINDS.items()
        for threads in (2, 8)
    ],
    (READS, WRITES, SCANS, BUSY_SCANS, GROWTH, RSS, KEY_BYTES),
    packages=("g++", "libtbb-dev", "libcds-dev", "libabsl-dev"),
    goals=[
        Goal("sorted-integer-2", READS, OURS, PEERS, 2.5),
        Goal("sorted-string-2", READS, OURS, PEERS, 2.0),
        *(Goal(f"sorted-{kind}-2", WRITES, OURS, PEERS, 1.8) for kind in KINDS),
        *(Goal(f"sorted-{kind}-2", SCANS, OURS, PEERS, 1.5) for kind in KINDS),
        Goal("sorted-integer-2", KEY_BYTES, OURS, (), 40),
    ],
    charts=[Chart("sorted.svg", "The sorted map", [f"sorted-{kind}-2" for kind in KINDS], (READS, WRITES, SCANS, RSS))],
    runs=3,
)
