"""Drawing the charts that a suite describes. A chart whose cases did not run is left out."""

from collections.abc import Sequence
from pathlib import Path

from .bars import Bar, Column, bar_chart
from .ratios import measured, spread
from .runs import Results, Row, timed
from .suite import Chart, Figure, Role, Scheme, Suite
from .svg import OUR_COLOURS, PEER_COLOURS


def colours_of(schemes: Sequence[Scheme]) -> dict[Scheme, str]:
    colours: dict[Scheme, str] = {}
    for is_ours, palette in ((True, OUR_COLOURS), (False, PEER_COLOURS)):
        side = (scheme for scheme in schemes if (scheme.role is Role.OURS) == is_ours)
        colours |= {scheme: palette[index % len(palette)] for index, scheme in enumerate(side)}
    return colours


def bars_of(row: Row, figures: Sequence[Figure], schemes: Sequence[Scheme]) -> list[Bar]:
    return [
        Bar(str(scheme), colour, [spread(row[scheme].values(f)) if row[scheme].values(f) else None for f in figures])
        for scheme, colour in colours_of(schemes).items()
        if any(measured(row, figure, [scheme]) for figure in figures)
    ]


def draw_chart(suite: Suite, chart: Chart, results: Results, folder: Path) -> None:
    groups = {
        str(case): bars_of(row, chart.figures, chart.schemes or suite.schemes)
        for key in chart.case_keys
        for case, row in results.items()
        if case.key == key
    }
    columns = [
        Column(f.title, f"{f.unit}; {'less' if f.less_is_better else 'more'} is better", f in chart.logarithmic)
        for f in chart.figures
    ]
    bar_chart(folder / chart.file, chart.title, columns, groups, chart.scale_by_case)


def draw(suite: Suite, results: Results, folder: Path) -> None:
    for chart in suite.charts:
        draw_chart(suite, chart, timed(results), folder)
    if suite.draw:
        suite.draw(results, folder)
