"""What an allocation and its retire cost: with a destructor, and beside threads that sleep."""

from collections.abc import Iterator
from itertools import product

from bench.driver.markdown import Cells, number, table
from bench.driver.ratios import measured, ratio
from bench.driver.runs import Results
from bench.driver.suite import RSS, Case, Figure, Role, Scheme, Suite
from bench.driver.tables import figure_table, ratio_cell

COST = Figure("ns", "Time of an allocation and its retire", "ns", less_is_better=True)
WAITING = Figure(
    "waiting", "Blocks left waiting, beyond the pinned ones", "blocks", less_is_better=True, is_speed=False
)

# The plain cost, which takes turns with each of the others, and the most times that each may be of it.
ALONE = Scheme("alone", "measure_retire", Role.OURS, "Alone", always=True)
DESTRUCTOR = Scheme("destructor", "measure_retire", Role.OURS, "With an empty destructor", {"kind": "objects"})
IDLE = Scheme("idle-1000", "measure_retire", Role.OURS, "1,000 idle threads", {"idle": 1000})
STALLED = [
    Scheme(f"stalled-{n}", "measure_retire", Role.OURS, f"{n} stalled readers", {"stalled": n}) for n in (17, 32, 200)
]
MOST_TIMES = {DESTRUCTOR: 4, IDLE: 2, **dict.fromkeys(STALLED, 3)}

ARGUMENTS = "{way} {arena} {kind} {idle} {stalled} {seconds}"
KINDS = {"blocks": "no destructors", "objects": "destructors"}
NOBODY = {"idle": 0, "stalled": 0}

CASES = [
    *(
        Case(
            f"destructor-{arena}",
            f"A {arena} arena",
            ARGUMENTS,
            values={"way": "sections", "arena": arena, "kind": "blocks", **NOBODY},
            schemes=(ALONE, DESTRUCTOR),
        )
        for arena in ("plain", "reserved")
    ),
    *(
        Case(
            f"crowd-{way}-{arena}-{kind}",
            f"{way.capitalize()}, {arena} arena, {KINDS[kind]}",
            ARGUMENTS,
            values={"way": way, "arena": arena, "kind": kind, **NOBODY},
            schemes=(ALONE, IDLE, *STALLED),
        )
        for way, arena, kind in product(("sections", "slots"), ("plain", "reserved"), KINDS)
    ),
    Case(
        "crowd-values",
        "By value, plain arena, no destructors",
        ARGUMENTS,
        values={"way": "values", "arena": "plain", "kind": "blocks", **NOBODY},
        schemes=(ALONE, IDLE, *STALLED),
    ),
]


def times_table(title: str, results: Results, schemes: list[Scheme]) -> str:
    def cells() -> Iterator[Cells]:
        for case, row in results.items():
            found = {scheme: ratio(row, COST, scheme, [ALONE]) for scheme in schemes}
            if measured(row, COST, schemes):
                times = (
                    ratio_cell(COST, each[1], MOST_TIMES[scheme]) if each else "" for scheme, each in found.items()
                )
                yield (str(case), number(row[ALONE].median(COST)), *times)

    head = (f"{scheme}: times as long (goal: {MOST_TIMES[scheme]})" for scheme in schemes)
    return table(title, ("Case", "Alone, ns", *head), cells())


def tables(results: Results) -> Iterator[str]:
    yield times_table("The cost of a destructor", results, [DESTRUCTOR])
    yield times_table("The cost of a retire beside other threads", results, [IDLE, *STALLED])
    yield figure_table(SUITE, results, WAITING)


SUITE = Suite("The cost of a retire", (ALONE, *MOST_TIMES), CASES, (COST, WAITING, RSS), runs=3, tables=tables)
