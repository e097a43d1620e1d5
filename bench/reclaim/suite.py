"""The same structures on libwfe and on other schemes of reclamation. The program is harness/measure.c."""

from collections.abc import Sequence

from bench.driver.suite import CORES, THROUGHPUT, Case, Chart, Goal, Scheme, Suite

from . import report
from . import schemes as s

STRUCTURES = {
    "object": "One shared object",
    "hash_map": "Hash map",
    "tree": "Tree",
    "list": "List",
    "kp_queue": "Kogan-Petrank queue",
    "turn_queue": "Turn queue",
    "stack": "Stack",
}
MIXES = {"write": "writes", "read": "90% reads", "lookup": "reads only", "relay": "relay"}
STALLS = {
    "none": "",
    "held": ", stalled reader",
    "released": ", stalled reader lets go",
    "traced": ", memory during a stall",
}
KEYS = 100_000
FEW_KEYS = 128  # a list that stays in the cache, and whose writers advance the era often

WITH_SLOTS = (s.SLOTS, *s.RIVALS, *s.REFERENCES)
WITH_SECTIONS = (s.SECTIONS, *WITH_SLOTS)
WITH_WALKS = (s.WALKS, *WITH_SECTIONS)
EVERY_WAY = (s.SECTIONS, s.WALKS, s.UNBOUNDED, s.SLOTS_COMPILED_IN, *WITH_SLOTS)
ON_ONE_OBJECT = (s.SECTIONS, s.SLOTS, s.UNBOUNDED, s.SLOT_KEPT, *s.RIVALS, s.CK_HP_KEPT)


def case(
    key: str,
    structure: str,
    mix: str = "write",
    threads: int = CORES,
    stall: str = "none",
    keys: int = KEYS,
    schemes: Sequence[Scheme] = WITH_SECTIONS,
) -> Case:
    work = "{threads} reader{s}" if structure == "object" else MIXES[mix] + ", {threads} thread{s}"
    size = "" if keys == KEYS else f", {keys // KEYS} times the keys" if keys > KEYS else f", {keys} keys"
    return Case(
        key,
        f"{STRUCTURES[structure]}, {work}{STALLS[stall]}{size}",
        structure + " {mix} {stall} {threads} {keys} {seconds} {setting}",
        threads,
        {"mix": mix, "stall": stall, "keys": keys},
        smoke={"keys": keys // 10},
        schemes=schemes,
        structure=structure,
        threads_multiple=2 if mix == "relay" else 1,  # a consumer for each producer
        tuned=stall != "traced" and (mix != "lookup" or structure == "object"),  # lookups retire nothing
        traced=stall == "traced",
    )


CASES = (
    case("object", "object", "lookup", schemes=ON_ONE_OBJECT),
    case("object-single", "object", "lookup", threads=1, schemes=ON_ONE_OBJECT),
    case("hash-lookup", "hash_map", "lookup", schemes=EVERY_WAY),
    case("hash-read", "hash_map", "read", schemes=EVERY_WAY),
    case("hash-write", "hash_map", schemes=(*EVERY_WAY, s.LARGE_TABLE)),
    case("hash-single", "hash_map", threads=1),
    case("hash-4-a-core", "hash_map", threads=4 * CORES),
    case("hash-32-a-core", "hash_map", threads=32 * CORES),
    case("hash-large", "hash_map", keys=10 * KEYS),
    case("hash-stalled", "hash_map", stall="held", schemes=(s.SECTIONS_UNSTALLED, *WITH_SECTIONS, s.SLOTS_UNSTALLED)),
    case("hash-lets-go", "hash_map", stall="released"),
    case("hash-lets-go-single", "hash_map", threads=1, stall="released"),
    case("stall-memory", "hash_map", stall="traced", schemes=s.COMPARED),
    case("tree-write", "tree"),
    case("tree-read", "tree", "read"),
    case("list-write", "list", schemes=WITH_WALKS),
    case("list-read", "list", "read", schemes=WITH_WALKS),
    case("short-list-write", "list", keys=FEW_KEYS, schemes=(s.WALKS, s.SECTIONS, *s.RIVALS)),
    case("short-list-read", "list", "read", keys=FEW_KEYS, schemes=(s.WALKS, s.SECTIONS, *s.RIVALS)),
    case("kp-queue", "kp_queue", schemes=WITH_SLOTS),
    case("turn-queue", "turn_queue", schemes=WITH_SLOTS),
    case("turn-queue-relay", "turn_queue", "relay", schemes=WITH_SLOTS),
    case("stack", "stack", schemes=WITH_SLOTS),
)

LISTS = ("list-write", "list-read", "short-list-write", "short-list-read")
HASH_MAPS = ("hash-lookup", "hash-read", "hash-write")

GOALS = (
    Goal("object", THROUGHPUT, s.SECTIONS, (s.LIBURCU,), 0.9),
    Goal("object-single", THROUGHPUT, s.SECTIONS, (s.LIBURCU,), 0.9),
    Goal("hash-lookup", THROUGHPUT, s.SECTIONS, s.RIVALS, 1.0),
    Goal("hash-read", THROUGHPUT, s.SECTIONS, s.RIVALS, 1.0),
    Goal("hash-write", THROUGHPUT, s.SECTIONS, s.RIVALS, 1.08),
    Goal("hash-32-a-core", THROUGHPUT, s.SECTIONS, s.RIVALS, 1.0),
    Goal("hash-stalled", THROUGHPUT, s.SECTIONS, (s.SECTIONS_UNSTALLED,), 0.95),
    Goal("hash-stalled", THROUGHPUT, s.SLOTS, (s.SLOTS_UNSTALLED,), 0.95),
    *(Goal(key, THROUGHPUT, s.WALKS, (s.LIBURCU,), 0.95) for key in LISTS),
    *(Goal(key, THROUGHPUT, s.WALKS, (s.SECTIONS,), 1.0) for key in HASH_MAPS),
    *(Goal(key, s.LAPSES, s.WALKS, (), 100) for key in (*LISTS, *HASH_MAPS)),
)

CHARTS = (
    Chart(
        "shared_object.svg",
        "Reading one object that a writer replaces each millisecond",
        ("object-single",),
        (THROUGHPUT,),
        ON_ONE_OBJECT,
    ),
    Chart("hash_map.svg", "Throughput of the hash map", ("hash-lookup", "hash-read", "hash-write"), (THROUGHPUT,)),
    Chart("rss.svg", "Memory of the whole process", ("hash-write", "hash-32-a-core"), (s.RESIDENT,)),
    Chart("latency.svg", "Latency after a stall", ("hash-lets-go",), (s.LONGEST,), logarithmic=(s.LONGEST,)),
)

SUITE = Suite(
    "Reading and reclaiming",
    s.COMPARED,
    CASES,
    (THROUGHPUT, s.UNRECLAIMED, s.RESIDENT, s.P50, s.P99, s.P9999, s.LONGEST, s.LAPSES),
    packages=("libck-dev", "liburcu-dev"),
    goals=GOALS,
    charts=CHARTS,
    tuning_arguments="untimed",
    csv="results.csv",
    tables=report.tables,
    draw=report.draw,
)
