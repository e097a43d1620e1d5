"""A suite's results as text, as Markdown and as CSV."""

import csv
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

from .markdown import Cells, number, table
from .ratios import Spread, falls_short, measured, ratio, spread
from .runs import Results, Row, timed
from .suite import Figure, Goal, Role, Suite

RATIO = "Ratio (quartiles)"
# The share of another build's speed that a row may lose.
MOST_LOSS = 0.03


def ratio_cell(figure: Figure, found: Spread, bound: float = 1) -> str:
    """Bold where libwfe falls short."""
    median = f"{found.median:.3f}" if 0 < abs(found.median - bound) < 0.005 else f"{found.median:.2f}"
    quartiles = f"({found.low:.2f}–{found.high:.2f})"
    return f"**{median}** {quartiles}" if falls_short(figure, found.median, bound) else f"{median} {quartiles}"


def case_text(suite: Suite, row: Row) -> str:
    """Medians, for someone who watches the run."""
    figures = [figure for figure in suite.figures if measured(row, figure, row)]
    width = max(len(scheme.name) for scheme in row) + 2
    lines = [f"  {'':{width}}{'setting':>8}" + "".join(f"{figure.name:>13}" for figure in figures)]
    for scheme, series in row.items():
        cells = (number(series.median(f) * f.divisor) if series.values(f) else "-" for f in figures)
        lines.append(f"  {scheme.name:{width}}{series.setting or '-':>8}" + "".join(f"{cell:>13}" for cell in cells))
    return "\n".join(lines)


def goal_cells(goal: Goal, row: Row) -> Cells | None:
    figure = goal.figure
    if found := ratio(row, figure, goal.ours, goal.against):
        against, result, unit = str(found[0]), found[1], ""
    elif not goal.against and measured(row, figure, [goal.ours]):
        against, result, unit = "", spread(row[goal.ours].values(figure)), f" {figure.unit}"
    else:
        return None
    verdict = "**no**" if falls_short(figure, result.median, goal.bound) else "yes"
    if missing := [scheme.name for scheme in goal.against if scheme not in row]:
        verdict += f", without {' and '.join(missing)}"
    wanted = f"at {'most' if figure.less_is_better else 'least'} {goal.bound:g}{unit}"
    return (figure.title, str(goal.ours), against, ratio_cell(figure, result, goal.bound), wanted, verdict)


def goal_rows(suite: Suite, results: Results) -> Iterator[Cells]:
    for goal in suite.goals:
        for case, row in results.items():
            if case.key == goal.case_key and (cells := goal_cells(goal, row)):
                yield (str(case), *cells)


def loss_cells(figure: Figure, found: Spread) -> Cells:
    bound = 1 / (1 - MOST_LOSS) if figure.less_is_better else 1 - MOST_LOSS
    better_quartile = found.low if figure.less_is_better else found.high
    if not figure.is_speed:
        verdict = ""
    elif not falls_short(figure, found.median, bound):
        verdict = "yes"
    else:
        verdict = "**no**" if falls_short(figure, better_quartile, bound) else "**no**, but within the spread"
    return (ratio_cell(figure, found, bound), verdict)


def other_build_rows(suite: Suite, results: Results) -> Iterator[Cells]:
    for figure in (figure for figure in suite.figures if figure.is_speed or figure.unit == "MiB"):
        for case, row in results.items():
            for other in case.schemes:
                if (ours := other.copy_of) is None or not measured(row, figure, [ours]):
                    continue
                start = (f"{figure.title}, {figure.unit}", str(case), str(ours), number(row[ours].median(figure)))
                if found := ratio(row, figure, ours, [other]):
                    yield (*start, number(row[other].median(figure)), *loss_cells(figure, found[1]))
                elif other not in row and figure is suite.figures[0]:
                    yield (*start, "", "", "the program does not build with it")


def figure_table(suite: Suite, results: Results, figure: Figure) -> str:
    """Every scheme's median, and for each of ours the ratio to the best rival."""
    shown = [scheme for scheme in suite.schemes if any(measured(row, figure, [scheme]) for row in results.values())]
    rivals = [scheme for scheme in shown if scheme.role is Role.RIVAL]
    ours = [scheme for scheme in shown if scheme.role is Role.OURS and rivals]
    rival = str(rivals[0]) if len(rivals) == 1 else "the best peer"
    body: list[Cells] = []
    for case, row in results.items():
        if present := measured(row, figure, shown):
            medians = (number(row[scheme].median(figure)) if scheme in present else "" for scheme in shown)
            found = (ratio(row, figure, scheme, rivals) for scheme in ours)
            body.append((str(case), *medians, *(ratio_cell(figure, each[1]) if each else "" for each in found)))
    title = f"{figure.title}, in {figure.unit} ({'less' if figure.less_is_better else 'more'} is better)"
    return table(title, ("Case", *map(str, shown), *(f"{scheme} to {rival} (quartiles)" for scheme in ours)), body)


def summary(suite: Suite, results: Results, other_build: str | None) -> str:
    speeds = timed(results)
    counts = sorted(len(series.runs) for row in speeds.values() for series in row.values()) or [1]
    runs = str(counts[0]) if counts[0] == counts[-1] else f"{counts[0]} to {counts[-1]}"
    goals = ("Case", "Figure", "Scheme", "Against", "Result (quartiles)", "Goal", "Met")
    builds = ("Figure", "Case", "Scheme", "This build", "That build", RATIO, f"Loses at most {MOST_LOSS:.0%}")
    parts = (
        f"## {suite.title}\n\nRuns of each scheme in each case: {runs}. Figures are medians.\n\n",
        table("Goals", goals, goal_rows(suite, speeds)),
        table(f"Against {other_build}", builds, other_build_rows(suite, speeds)),
        *(suite.tables(results) if suite.tables else (figure_table(suite, speeds, f) for f in suite.figures)),
    )
    return "".join(parts)


def write_csv(suite: Suite, results: Results, path: Path) -> None:
    """In the units that the programs print."""
    picks: dict[str, Callable[[list[float]], float]] = {"median": statistics.median, "min": min, "max": max}
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["case", "scheme", "setting", "runs", *(f"{f.name}_{kind}" for f in suite.figures for kind in picks)]
        )
        for case, row in results.items():
            for scheme, series in row.items():
                cells = (
                    f"{pick(series.values(figure)) * figure.divisor:.10g}" if series.values(figure) else ""
                    for figure in suite.figures
                    for pick in picks.values()
                )
                writer.writerow([case, scheme.name, series.setting, len(series.runs), *cells])
