"""The reclaim suite's tables, and its chart of ratios. It has too many schemes for a column each."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bench.driver.bars import Bar, Column, bar_chart
from bench.driver.markdown import Cells, number, table
from bench.driver.plots import colours_of
from bench.driver.ratios import ratio
from bench.driver.runs import Results, Series, timed
from bench.driver.suite import THROUGHPUT, Role, Scheme
from bench.driver.tables import RATIO, ratio_cell

from . import schemes as s
from . import stall


def throughput_rows(results: Results, is_shown: Callable[[Scheme], bool], names_scheme: bool) -> Iterator[Cells]:
    """Before a reader lets go, the run is the stalled one over again."""
    for case, row in results.items():
        for ours in filter(is_shown, row if case.values["stall"] != "released" else ()):
            # A reader that keeps its protection is compared with one that does so too.
            if found := ratio(row, THROUGHPUT, ours, (*s.RIVALS, s.CK_HP_KEPT) if ours is s.SLOT_KEPT else s.RIVALS):
                name = f"{case}: {str(ours).removeprefix('libwfe, ')}" if names_scheme else str(case)
                speeds = [number(row[scheme].median(THROUGHPUT)) for scheme in (ours, found[0])]
                yield (name, speeds[0], str(found[0]), speeds[1], ratio_cell(THROUGHPUT, found[1]))


def memory_cell(series: Series) -> str:
    return f"{number(series.median(s.RESIDENT))} ({series.median(s.UNRECLAIMED):,.0f})"


def latency_cell(series: Series) -> str:
    return " / ".join(number(series.median(figure)) for figure in (s.P99, s.P9999, s.LONGEST))


def hash_map_tables(results: Results) -> Iterator[str]:
    writes = {
        case: row for case, row in results.items() if (case.structure, case.values["mix"]) == ("hash_map", "write")
    }
    shown = [scheme for scheme in s.COMPARED if all(scheme in row for row in writes.values())]
    for title, cell in (
        ("Peak resident memory in MiB (and the mean number of objects unreclaimed)", memory_cell),
        ("Latency in microseconds: 99th percentile / 99.99th / a run's longest", latency_cell),
    ):
        body = ((str(case), *(cell(row[scheme]) for scheme in shown)) for case, row in writes.items() if shown)
        yield table(title, ("Case", *map(str, shown)), body)


def is_variant(scheme: Scheme) -> bool:
    return scheme.role is Role.OURS and scheme not in s.COMPARED


def tables(results: Results) -> Iterator[str]:
    speeds = timed(results)
    head = ("Case", "libwfe, Mop/s", "Fastest peer", "Peer, Mop/s", RATIO)
    yield table("Throughput with sections", head, throughput_rows(speeds, lambda ours: ours is s.SECTIONS, False))
    yield table("Throughput with slots", head, throughput_rows(speeds, lambda ours: ours is s.SLOTS, False))
    yield table("Throughput with other ways to read", head, throughput_rows(speeds, is_variant, True))
    yield from hash_map_tables(speeds)
    yield from stall.tables(results)


def draw(results: Results, folder: Path) -> None:
    groups = {
        heading: [
            Bar(str(case), colours_of(s.COMPARED)[ours], [found[1]])
            for case, row in timed(results).items()
            if case.structure not in ("object", "hash_map") and (found := ratio(row, THROUGHPUT, ours, s.RIVALS))
        ]
        for heading, ours in (("With sections", s.SECTIONS), ("With slots", s.SLOTS))
    }
    column = Column("libwfe divided by the fastest of the three peers", "The dashed line is a tie", is_ratio=True)
    bar_chart(folder / "structures.svg", "Throughput of the other structures", [column], groups)
    stall.draw(results, folder)
