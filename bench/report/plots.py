"""Which results are drawn, and under what titles. A chart whose cases did not run is left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import schemes as s
from cases import Case
from charts import Bar, Line, Timeline, bar_chart, line_chart
from ratios import ratio
from runs import KIB_PER_MIB, NS_PER_US, Results, Series, during_stall, timed, traced
from schemes import Scheme
from tables import COMPARED, number

# After Okabe and Ito, whose colours readers with any colour vision can tell apart. libwfe is blue.
COLOURS = {
    s.SECTIONS: "#0072B2",
    s.UNBOUNDED: "#0072B2",
    s.SLOTS: "#56B4E9",
    s.SLOT_KEPT: "#56B4E9",
    s.CK_EPOCH: "#E69F00",
    s.CK_HP: "#009E73",
    s.CK_HP_KEPT: "#009E73",
    s.LIBURCU: "#D55E00",
}
KINDS = {s.CK_EPOCH: "ck_epoch (epochs)", s.CK_HP: "ck_hp (hazard pointers)", s.LIBURCU: "liburcu (read-copy-update)"}
GROWING = (s.CK_EPOCH, s.LIBURCU)  # by design, while a reader stalls
WHISKERS = "Bars are medians; whiskers span all runs."


@dataclass(frozen=True)
class Chart:
    file: str
    title: str
    subtitle: str
    case_keys: Sequence[str]
    figure: str = "mops"
    unit: float = 1
    schemes: Sequence[Scheme] = COMPARED


CHARTS = (
    Chart(
        "shared_object.svg",
        "Reading one object that a writer replaces each millisecond",
        "Million reads a second (Mop/s); more is better.",
        ("object-single",),
        schemes=(s.SECTIONS, s.UNBOUNDED, s.SLOTS, *s.RIVALS, s.SLOT_KEPT, s.CK_HP_KEPT),
    ),
    Chart(
        "hash_map.svg",
        "Throughput of the hash map",
        "Million operations a second (Mop/s); more is better.",
        ("hash-lookup", "hash-read", "hash-write"),
    ),
    Chart(
        "rss.svg",
        "Peak resident memory of the whole process",
        "MiB; less is better.",
        ("hash-write", "hash-32-a-core"),
        "rss_kib",
        KIB_PER_MIB,
    ),
    Chart(
        "latency.svg",
        "The longest operation after a stalled reader lets go",
        "Microseconds; less is better.",
        ("hash-lets-go",),
        "max_ns",
        NS_PER_US,
    ),
)


def bar_of(chart: Chart, scheme: Scheme, series: Series) -> Bar:
    values = series.values(chart.figure)
    heights = (value / chart.unit for value in (series.median(chart.figure), min(values), max(values)))
    return Bar(KINDS.get(scheme, scheme.label), COLOURS[scheme], *heights)


def draw_bars(results: Results, chart: Chart, folder: Path) -> None:
    panels = {
        case.name: [bar_of(chart, scheme, series[scheme]) for scheme in chart.schemes if scheme in series]
        for case, series in results.items()
        if case.key in chart.case_keys
    }
    bar_chart(folder / chart.file, chart.title, f"{chart.subtitle} {WHISKERS}", panels)


def draw_structures(results: Results, path: Path) -> None:
    panels: dict[str, list[Bar]] = {"With sections": [], "With slots": []}
    for bars, ours in zip(panels.values(), (s.SECTIONS, s.SLOTS)):
        for case, series in results.items():
            if case.structure not in ("object", "hash_map") and (found := ratio(series, ours, s.RIVALS)):
                bars.append(Bar(case.name, COLOURS[ours], found.median, found.lower_quartile, found.upper_quartile))
    title = "Throughput of the other structures, against the fastest peer"
    subtitle = "libwfe divided by the fastest of ck_epoch, ck_hp and liburcu. The dashed line is a tie; whiskers are quartiles."
    bar_chart(path, title, subtitle, panels, mark=1)


def draw_stall(case: Case, traces: dict[Scheme, Series], path: Path) -> None:
    peaks = {scheme: max(series.values("rss_kib")) / KIB_PER_MIB for scheme, series in traces.items()}
    lines = [
        Line(
            f"{KINDS.get(scheme, scheme.label)}: peak {number(peaks[scheme])} MiB",
            COLOURS[scheme],
            scheme == s.SLOTS,  # it runs close to the line for sections
            [(sample["seconds"], sample["rss_kib"] / KIB_PER_MIB) for sample in series.runs],
        )
        for scheme, series in sorted(traces.items(), key=lambda item: item[0] in GROWING)
    ]
    stalls = [during_stall(series) for series in traces.values()]
    shaded = (min(stall[0]["seconds"] for stall in stalls), min(stall[-1]["seconds"] for stall in stalls))
    bounded = [peak for scheme, peak in peaks.items() if scheme not in GROWING]
    subtitle = f"{case.threads} threads insert into and remove from a hash map of {case.keys // 2:,} entries. Less is better."
    timeline = Timeline(lines, shaded, "One reader is stalled", "Resident memory of the process, MiB")
    line_chart(path, "Memory while a reader stalls", subtitle, timeline, 1.4 * max(bounded or peaks.values()))


def draw(results: Results, folder: Path) -> None:
    for chart in CHARTS:
        draw_bars(timed(results), chart, folder)
    draw_structures(timed(results), folder / "structures.svg")
    for case, traces in traced(results).items():
        suffix = "" if len(traced(results)) == 1 else f"_{case.threads}"
        draw_stall(case, traces, folder / f"stall{suffix}.svg")
