"""The results as text, as Markdown and as CSV."""

import csv
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

import schemes as s
from ratios import GOALS, LEAST_OF_OTHER_BUILD, Ratio, ratio, rivals_of
from runs import KIB_PER_MIB, NS_PER_US, Results, Series, during_stall, timed, traced
from schemes import Scheme

FIGURES = ("mops", "unreclaimed", "rss_kib", "p50_ns", "p99_ns", "p9999_ns", "max_ns")
SAMPLE_FIGURES = ("seconds", "stalled", "unreclaimed", "rss_kib")
COMPARED = (s.SECTIONS, s.SLOTS, *s.RIVALS)
RATIO = "Ratio (quartiles)"
# Memory has levelled off if the second half of a stall adds no more than this share to it.
LEVEL_GROWTH = 0.05

Row = Sequence[str]


def number(value: float) -> str:
    """Three significant digits, or all that come before the point, and never an exponent."""
    decimals = max(0, 2 - math.floor(math.log10(value))) if value > 0 else 0
    return f"{value:,.{decimals}f}"


def ratio_cell(found: Ratio, least: float = 1) -> str:
    """Bold where libwfe falls short."""
    median = f"{found.median:.3f}" if abs(found.median - least) < 0.005 else f"{found.median:.2f}"
    quartiles = f"({found.lower_quartile:.2f}–{found.upper_quartile:.2f})"
    return f"**{median}** {quartiles}" if found.median < least else f"{median} {quartiles}"


def markdown(title: str, head: Row, rows: list[Row]) -> str:
    """A column of plain numbers is aligned to the right. No rows, no table."""
    if not rows:
        return ""
    rules = ("--:" if all(cell.strip("0123456789,.") == "" for cell in column) else "---" for column in zip(*rows))
    lines = ["| " + " | ".join(row) + " |" for row in (head, *rows)]
    return "\n".join((f"### {title}", "", lines[0], "|" + "|".join(rules) + "|", *lines[1:], "", ""))


def case_table(results: dict[Scheme, Series]) -> str:
    figures = [figure for figure in FIGURES[1:] if any(series.values(figure) for series in results.values())]
    lines = [f"  {'':25}{'batch':>6}{'Mop/s':>9} {'(lowest-highest)':18}" + "".join(f"{f:>12}" for f in figures)]
    for scheme, series in results.items():
        speeds = series.values("mops")
        spread = f"({number(min(speeds))}-{number(max(speeds))})"
        batch = series.setting if scheme.settings == s.BATCHES else "-"
        line = f"  {scheme.name:25}{batch:>6}{number(series.median()):>9} {spread:18}"
        lines.append(line + "".join(f"{series.median(figure):>12.0f}" for figure in figures))
    return "\n".join(lines)


def goal_rows(results: Results) -> Iterator[Row]:
    for goal in GOALS:
        for case, series in results.items():
            if case.key == goal.case_key and (found := ratio(series, goal.ours, goal.against)):
                missing = [scheme.name for scheme in goal.against if scheme not in series]
                verdict = "yes" if found.median >= goal.least else "**no**"
                verdict += f", without {' and '.join(missing)}" if missing else ""
                cells = (found.against.label, ratio_cell(found, goal.least), f"{goal.least:.2f}", verdict)
                yield (case.name, goal.ours.label, *cells)


def other_build_rows(results: Results) -> Iterator[Row]:
    for case, series in results.items():
        if found := ratio(series, s.SLOTS, (s.OTHER_BUILD,)):
            speeds = (number(series[scheme].median()) for scheme in (s.SLOTS, s.OTHER_BUILD))
            verdict = "yes" if found.median >= LEAST_OF_OTHER_BUILD else "**no**"
            yield (case.name, *speeds, ratio_cell(found, LEAST_OF_OTHER_BUILD), verdict)


def throughput_rows(results: Results, ours: Sequence[Scheme]) -> Iterator[Row]:
    """Before a reader lets go, the run is the stalled one over again."""
    for case, series in results.items():
        for scheme in ours:
            if case.stall != "released" and (found := ratio(series, scheme, rivals_of(scheme))):
                name = case.name if len(ours) == 1 else f"{case.name}: {scheme.label.removeprefix('libwfe, ')}"
                theirs = number(series[found.against].median())
                yield (name, number(series[scheme].median()), found.against.label, theirs, ratio_cell(found))


def memory_cell(series: Series) -> str:
    return f"{number(series.median('rss_kib') / KIB_PER_MIB)} ({series.median('unreclaimed'):,.0f})"


def latency_cell(series: Series) -> str:
    return " / ".join(number(series.median(figure) / NS_PER_US) for figure in ("p99_ns", "p9999_ns", "max_ns"))


def hash_map_tables(results: Results) -> Iterator[str]:
    writes = {case: series for case, series in results.items() if (case.structure, case.mix) == ("hash_map", "write")}
    shown = [scheme for scheme in COMPARED if writes and all(scheme in series for series in writes.values())]
    for title, cell in (
        ("Peak resident memory in MiB (and the mean number of objects unreclaimed)", memory_cell),
        ("Latency in microseconds: 99th percentile / 99.99th / a run's longest", latency_cell),
    ):
        rows: list[Row] = [(case.name, *(cell(series[scheme]) for scheme in shown)) for case, series in writes.items()]
        yield markdown(title, ("Case", *(scheme.label for scheme in shown)), rows if shown else [])


def stall_row(scheme: Scheme, series: Series) -> Row:
    stalled = during_stall(series)
    before = series.runs[series.runs.index(stalled[0]) - 1]
    halfway = (before["seconds"] + stalled[-1]["seconds"]) / 2
    middle, end = min(stalled, key=lambda sample: abs(sample["seconds"] - halfway)), stalled[-1]
    level = end["rss_kib"] <= middle["rss_kib"] * (1 + LEVEL_GROWTH)
    memory = (number(sample["rss_kib"] / KIB_PER_MIB) for sample in (before, middle, end))
    return (scheme.label, *memory, f"{end['unreclaimed']:,.0f}", "yes" if level else "no")


def summary(results: Results, other_build: str | None) -> str:
    speeds = timed(results)
    head = ("Case", "libwfe, Mop/s", "Fastest peer", "Peer, Mop/s", RATIO)
    variants = [scheme for scheme in s.OURS if scheme not in (s.SECTIONS, s.SLOTS)]
    tables = [
        markdown("Goals", ("Case", "Scheme", "Against", RATIO, "Goal", "Met"), list(goal_rows(speeds))),
        markdown(
            f"Slots against {other_build}",
            ("Case", "This build, Mop/s", "That build, Mop/s", RATIO, f"At least {LEAST_OF_OTHER_BUILD}"),
            list(other_build_rows(speeds)),
        ),
        markdown("Throughput with sections", head, list(throughput_rows(speeds, [s.SECTIONS]))),
        markdown("Throughput with slots", head, list(throughput_rows(speeds, [s.SLOTS]))),
        markdown("Throughput with other ways to read", head, list(throughput_rows(speeds, variants))),
        *hash_map_tables(speeds),
    ]
    head = ("Scheme", "Before, MiB", "Halfway, MiB", "At the end, MiB", "Objects unreclaimed at the end")
    for case, traces in traced(results).items():
        rows = [stall_row(scheme, series) for scheme, series in traces.items()]
        tables.append(markdown(case.name, (*head, "Levels off"), rows))
    return "".join(tables).rstrip() + "\n"


def write_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        columns = [f"{figure}_{kind}" for figure in FIGURES for kind in ("median", "min", "max")]
        writer.writerow(["case", "scheme", "setting", "runs", *columns])
        for case, schemes in timed(results).items():
            for scheme, series in schemes.items():
                cells = [
                    f"{pick(series.values(figure)):.10g}" if series.values(figure) else ""
                    for figure in FIGURES
                    for pick in (statistics.median, min, max)
                ]
                writer.writerow([case.name, scheme.name, series.setting, len(series.runs), *cells])


def write_samples_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["threads", "scheme", *SAMPLE_FIGURES])
        for case, schemes in traced(results).items():
            for scheme, series in schemes.items():
                for sample in series.runs:
                    writer.writerow([case.threads, scheme.name, *(f"{sample[f]:.10g}" for f in SAMPLE_FIGURES)])
