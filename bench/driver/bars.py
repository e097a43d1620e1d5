"""A chart of bars, laid out like a table. Each number stands before its bar, where it cannot be taken
for the end of a whisker."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .markdown import number
from .ratios import Spread
from .svg import BOLD, FAINT, GRID, HEADING, INK, MARGIN, WIDTH, box, stroke, text, write

ROW = 20
LETTER = 6.6  # the mean width of one
SMALL = f'font-size="11" fill="{FAINT}"'


@dataclass(frozen=True)
class Bar:
    """A row of the chart, with a value or None for each column."""

    label: str
    colour: str
    values: Sequence[Spread | None]


@dataclass(frozen=True)
class Column:
    title: str
    unit: str
    logarithmic: bool = False
    is_ratio: bool = False  # then 1 is marked


class Axis:
    """A column's scale: linear from zero, or logarithmic from a power of ten well below every value."""

    def __init__(self, column: Column, values: list[Spread], left: float, width: float) -> None:
        self.column, self.start = column, left
        self.left = left + 12 + 7.3 * max(len(self.label(value)) for value in values)
        self.width = left + width - 14 - self.left
        self.fit(values)

    def fit(self, values: list[Spread]) -> None:
        self.most = max([float(self.column.is_ratio), *(value.high for value in values)]) or 1
        lowest = min((value.low for value in values if value.low > 0), default=1)
        self.least = 10.0 ** math.floor(math.log10(lowest / 2))

    def label(self, value: Spread) -> str:
        return f"{value.median:.2f}" if self.column.is_ratio else number(value.median)

    def x(self, value: float) -> float:
        if self.column.logarithmic:
            return self.left + self.width * math.log(max(value / self.least, 1), self.most / self.least)
        return self.left + self.width * value / self.most

    def powers(self) -> list[float]:
        count = math.floor(math.log10(self.most / self.least)) + 1 if self.column.logarithmic else 0
        return [self.least * 10**power for power in range(count)]

    def heading(self) -> list[tuple[str, str]]:
        letters = int((self.left + self.width - self.start + 8) / LETTER)
        unit = self.column.unit + "; logarithmic scale" * self.column.logarithmic
        titles = [(line, BOLD) for line in textwrap.wrap(self.column.title, int(letters * 0.95))]
        return titles + [(line, SMALL) for line in textwrap.wrap(unit, int(letters * 1.25))]

    def rules(self, top: float, bottom: float) -> list[str]:
        parts = [stroke([(self.x(power), top), (self.x(power), bottom)], GRID) for power in self.powers()]
        if self.column.is_ratio:
            parts.append(stroke([(self.x(1), top), (self.x(1), bottom)], FAINT, dashed=True))
        return [*parts, stroke([(self.left, top), (self.left, bottom)], FAINT)]

    def ticks(self, y: float) -> list[str]:
        every = math.ceil(len(self.powers()) * 50 / self.width) or 1
        return [text(self.x(power), y, f"{power:,.10g}", "middle", SMALL) for power in self.powers()[::every]]

    def bar(self, y: float, value: Spread | None, colour: str) -> list[str]:
        middle = y + ROW / 2
        if value is None:
            return [text(self.left + 6, middle + 4, "not run", style=SMALL)]
        return [
            text(self.left - 6, middle + 4.5, self.label(value), "end"),
            box(self.left, y + 3, max(self.x(value.median) - self.left, 1), ROW - 6, colour),
            stroke([(self.x(value.low), middle), (self.x(value.high), middle)], INK),
        ]


def bar_chart(
    path: Path, title: str, columns: Sequence[Column], groups: dict[str, list[Bar]], scale_by_group: bool = False
) -> None:
    """With `scale_by_group`, a linear column has a scale for each group. What has no value is left out."""
    every = [bar for bars in groups.values() for bar in bars]
    values = {index: found for index in range(len(columns)) if (found := [v for b in every if (v := b.values[index])])}
    if not values:
        return
    left = MARGIN + 16 + LETTER * max(len(bar.label) for bar in every)
    width = (WIDTH - left - 4) / len(values)
    axes = {i: Axis(columns[i], found, left + place * width, width) for place, (i, found) in enumerate(values.items())}
    parts = [
        text(axis.start + 4, HEADING + 14 + 15 * line, words, style=style)
        for axis in axes.values()
        for line, (words, style) in enumerate(axis.heading())
    ]
    y = HEADING + 8 + 15 * max(len(axis.heading()) for axis in axes.values())
    for heading, bars in ((heading, bars) for heading, bars in groups.items() if bars):
        parts += [stroke([(MARGIN, y), (WIDTH - MARGIN, y)], GRID), text(MARGIN, y + 17, heading, style=BOLD)]
        y += 24
        for index, axis in axes.items():
            if scale_by_group and not axis.column.logarithmic:
                axis.fit([value for bar in bars if (value := bar.values[index])])
        parts += [part for axis in axes.values() for part in axis.rules(y, y + ROW * len(bars))]
        for bar in bars:
            parts.append(text(MARGIN + 8, y + ROW / 2 + 4.5, bar.label))
            for index, axis in axes.items():
                parts += axis.bar(y, bar.values[index], bar.colour)
            y += ROW
        y += 8
    parts += [part for axis in axes.values() for part in axis.ticks(y + 6)]
    subtitle = (
        "Numbers and bars are medians, and whiskers span the quartiles."
        + " Each case has its own scales." * scale_by_group
    )
    write(path, title, subtitle, y + MARGIN, parts)
