"""Memory while a reader stalls: the table, the chart and the samples, all of one run."""

import csv
from collections.abc import Iterator
from pathlib import Path

from bench.driver.markdown import Cells, number, table
from bench.driver.plots import colours_of
from bench.driver.runs import Results, Row, Run, Series
from bench.driver.suite import Case, Scheme

from . import schemes as s
from .timeline import Line, Timeline, line_chart

SAMPLE_FIGURES = ("seconds", "stalled", "unreclaimed", "rss_kib")
KINDS = {s.CK_EPOCH: "ck_epoch (epochs)", s.CK_HP: "ck_hp (hazard pointers)", s.LIBURCU: "liburcu (read-copy-update)"}
GROWING = (s.CK_EPOCH, s.LIBURCU)  # by design, while a reader stalls
# Memory has levelled off if the second half of a stall adds no more than this share to it.
LEVEL_GROWTH = 0.05


def traced(results: Results) -> Results:
    return {case: row for case, row in results.items() if case.traced}


def during_stall(series: Series) -> list[Run]:
    return [sample for sample in series.runs if sample["stalled"]]


def mebibytes(sample: Run) -> float:
    return sample[s.RESIDENT.name] / s.RESIDENT.divisor


def peak(series: Series) -> float:
    """The one figure that both the table and the chart give."""
    return max(series.values(s.RESIDENT))


def cells_of(scheme: Scheme, series: Series) -> Cells:
    stalled = during_stall(series)
    before = series.runs[series.runs.index(stalled[0]) - 1]
    halfway = (before["seconds"] + stalled[-1]["seconds"]) / 2
    middle, end = min(stalled, key=lambda sample: abs(sample["seconds"] - halfway)), stalled[-1]
    level = mebibytes(end) <= mebibytes(middle) * (1 + LEVEL_GROWTH)
    memory = (mebibytes(before), mebibytes(middle), peak(series))
    return (str(scheme), *map(number, memory), f"{end['unreclaimed']:,.0f}", "yes" if level else "no")


def tables(results: Results) -> Iterator[str]:
    head = ("Scheme", "Before, MiB", "Halfway, MiB", "Peak, MiB", "Objects unreclaimed as the stall ends", "Levels off")
    for case, row in traced(results).items():
        yield table(str(case), head, (cells_of(scheme, series) for scheme, series in row.items()))


def draw_case(case: Case, row: Row, path: Path) -> None:
    lines = [
        Line(
            f"{KINDS.get(scheme, scheme)}: peak {number(peak(series))} MiB",
            colours_of(s.COMPARED)[scheme],
            scheme is s.SLOTS,  # it runs close to the line for sections
            [(sample["seconds"], mebibytes(sample)) for sample in series.runs],
        )
        for scheme, series in sorted(row.items(), key=lambda item: item[0] in GROWING)
    ]
    stalls = [during_stall(series) for series in row.values()]
    shaded = (min(stall[0]["seconds"] for stall in stalls), min(stall[-1]["seconds"] for stall in stalls))
    bounded = [series for scheme, series in row.items() if scheme not in GROWING]
    entries = int(case.values["keys"]) // 2
    subtitle = f"{case.threads} threads insert into and remove from a hash map of {entries:,} entries. Less is better."
    timeline = Timeline(lines, shaded, "One reader is stalled", "Resident memory of the process, MiB")
    line_chart(path, "Memory while a reader stalls", subtitle, timeline, 1.4 * max(map(peak, bounded or row.values())))


def draw(results: Results, folder: Path) -> None:
    if not (traces := traced(results)):
        return
    with (folder / "stall.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["threads", "scheme", *SAMPLE_FIGURES])
        for case, row in traces.items():
            draw_case(case, row, folder / ("stall.svg" if len(traces) == 1 else f"stall_{case.threads}.svg"))
            for scheme, series in row.items():
                writer.writerows(
                    [case.threads, scheme.name, *(f"{run[f]:.10g}" for f in SAMPLE_FIGURES)] for run in series.runs
                )
