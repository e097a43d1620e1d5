"""The schemes and figures of the reclaim suite."""

from bench.driver.suite import Figure, Role, Scheme

# Retires between a peer's cleanups. libwfe is not tuned: its setting is max_threads, or 0.
BATCHES = (32, 128, 512, 2048, 8192)
KEEPS = {"mix": "keep"}
NO_STALL = {"stall": "none"}

SLOTS = Scheme("libwfe", "measure_libwfe", Role.OURS, "libwfe, slots")
SECTIONS = Scheme("libwfe-section", "measure_libwfe-section", Role.OURS, "libwfe, sections")
WALKS = Scheme("libwfe-walk", "measure_libwfe-walk", Role.OURS, "libwfe, walks")
UNBOUNDED = Scheme("libwfe-unbounded", "measure_libwfe-unbounded", Role.OURS, "libwfe, unbounded sections")
SLOTS_COMPILED_IN = Scheme("libwfe-slot", "measure_libwfe-slot", Role.OURS, "libwfe, slots, compiled in")
LARGE_TABLE = Scheme("libwfe-4096", "measure_libwfe", Role.OURS, "libwfe, slots, max_threads 4,096", settings=(4096,))
SLOT_KEPT = Scheme("libwfe-kept", "measure_libwfe", Role.OURS, "libwfe, slot kept between reads", KEEPS)

CK_EPOCH = Scheme("ck_epoch", "measure_ck_epoch", Role.RIVAL, settings=BATCHES)
CK_HP = Scheme("ck_hp", "measure_ck_hp", Role.RIVAL, settings=BATCHES)
LIBURCU = Scheme("liburcu", "measure_liburcu", Role.RIVAL, settings=BATCHES)
CK_HP_KEPT = Scheme("ck_hp-kept", "measure_ck_hp", Role.REFERENCE, "ck_hp, pointer kept between reads", KEEPS, BATCHES)

HAZARD_ERAS = Scheme("HE", "measure_HE", Role.REFERENCE, "Hazard Eras", settings=BATCHES, in_final=False)
INTERVALS = Scheme(
    "2GEIBR", "measure_2GEIBR", Role.REFERENCE, "Interval-based reclamation", settings=BATCHES, in_final=False
)
LEAK = Scheme("leak", "measure_leak", Role.REFERENCE, "Never freeing", in_final=False)

# Controls, which take turns with the schemes that they are compared to.
SLOTS_UNSTALLED = Scheme("libwfe-unstalled", SLOTS.command, Role.REFERENCE, "slots with no stall", NO_STALL)
SECTIONS_UNSTALLED = Scheme(
    "libwfe-section-unstalled", SECTIONS.command, Role.REFERENCE, "sections with no stall", NO_STALL
)

RIVALS = (CK_EPOCH, CK_HP, LIBURCU)
REFERENCES = (HAZARD_ERAS, INTERVALS, LEAK)
COMPARED = (SECTIONS, SLOTS, *RIVALS)


def latency(name: str, title: str) -> Figure:
    return Figure(name, title, "µs", less_is_better=True, divisor=1000, is_speed=False)


UNRECLAIMED = Figure("unreclaimed", "Unreclaimed", "objects", less_is_better=True, is_speed=False)
RESIDENT = Figure("rss_kib", "Peak resident memory", "MiB", less_is_better=True, divisor=1024, is_speed=False)
LAPSES = Figure("lapses", "Lapses", "in a million operations", less_is_better=True, is_speed=False)
P50 = latency("p50_ns", "Median")
P99 = latency("p99_ns", "99th percentile")
P9999 = latency("p9999_ns", "99.99th percentile")
LONGEST = latency("max_ns", "Longest operation")
