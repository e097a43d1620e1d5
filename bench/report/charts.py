"""Two kinds of SVG chart, both on linear axes from zero: labelled bars, and lines over time."""

import math
from dataclasses import dataclass
from html import escape
from pathlib import Path

from tables import number

WIDTH = 760
MARGIN = 16
HEADING = 62
INK, FAINT, GRID, SHADE = "#222222", "#555555", "#dddddd", "#f1efe9"


@dataclass(frozen=True)
class Bar:
    label: str
    colour: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Line:
    label: str
    colour: str
    dashed: bool
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Timeline:
    lines: list[Line]
    shaded: tuple[float, float]
    shaded_label: str
    unit: str


def text(x: float, y: float, words: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {style}>{escape(words)}</text>'


def stroke(points: list[tuple[float, float]], colour: str, width: float = 1, dashed: bool = False) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes}/>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def write(path: Path, title: str, subtitle: str, height: float, parts: list[str]) -> None:
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height:.0f}" '
        f'viewBox="0 0 {WIDTH} {height:.0f}" font-family="Arial, Helvetica, sans-serif" font-size="13" fill="{INK}">'
    )
    heading = (
        f"<title>{escape(title)}</title>",
        box(0, 0, WIDTH, height, "white"),
        text(MARGIN, 28, title, style='font-size="17" font-weight="bold"'),
        text(MARGIN, 48, subtitle, style=f'fill="{FAINT}"'),
    )
    path.write_text("\n".join((opening, *heading, *parts, "</svg>", "")))


def bar_chart(path: Path, title: str, subtitle: str, panels: dict[str, list[Bar]], mark: float | None = None) -> None:
    """All panels have one scale. Each bar has its value beside it, and a whisker from low to high."""
    panels = {heading: bars for heading, bars in panels.items() if bars}
    if not panels:
        return
    every = [bar for bars in panels.values() for bar in bars]
    left, row = MARGIN + 12 + 6.4 * max(len(bar.label) for bar in every), 22
    scale = (WIDTH - left - 70) / max(mark or 0, *(bar.high for bar in every))
    parts: list[str] = []
    y = HEADING
    for heading, bars in panels.items():
        parts.append(text(MARGIN, y + 18, heading, style='font-weight="bold"'))
        y += 28
        bottom = y + row * len(bars)
        parts.append(stroke([(left, y), (left, bottom)], FAINT))
        if mark is not None:
            parts.append(stroke([(left + mark * scale, y - 4), (left + mark * scale, bottom + 4)], FAINT, dashed=True))
        for bar in bars:
            middle, end = y + row / 2, max(bar.high, mark or 0)
            parts += [
                text(left - 8, middle + 4.5, bar.label, "end"),
                box(left, y + 3, max(bar.value * scale, 1), row - 6, bar.colour),
                stroke([(left + bar.low * scale, middle), (left + bar.high * scale, middle)], INK),
                text(left + end * scale + 6, middle + 4.5, number(bar.value) if mark is None else f"{bar.value:.2f}"),
            ]
            y += row
        y += 6
    write(path, title, subtitle, y + MARGIN, parts)


def tick_step(most: float) -> float:
    """1, 2 or 5 times a power of ten, for at most six steps."""
    power = 10.0 ** math.floor(math.log10(most / 6))
    return next(power * factor for factor in (1, 2, 5, 10) if most / (power * factor) <= 6)


def line_panel(timeline: Timeline, left: float, width: float, most: float, is_close_up: bool) -> list[str]:
    """Lines that rise above `most` leave the panel. The shaded span is named where no line runs."""
    heading = "Close-up of the lowest lines" if is_close_up else "The whole range"
    top, height = HEADING + 34, 240
    bottom, step = top + height, tick_step(most)
    ceiling = math.ceil(most / step) * step
    end = max(line.points[-1][0] for line in timeline.lines)

    def place(seconds: float, value: float) -> tuple[float, float]:
        return left + seconds / end * width, bottom - value / ceiling * height

    begins, ends = (place(seconds, 0)[0] for seconds in timeline.shaded)
    parts = [text(left, top - 12, heading, style='font-weight="bold"'), box(begins, top, ends - begins, height, SHADE)]
    for index in range(round(ceiling / step) + 1):
        y = place(0, index * step)[1]
        parts += [stroke([(left, y), (left + width, y)], GRID), text(left - 6, y + 4.5, f"{index * step:,g}", "end")]
    for index in range(math.floor(end / tick_step(end)) + 1):
        seconds = index * tick_step(end)
        parts.append(text(place(seconds, 0)[0], bottom + 17, f"{seconds:g}", "middle"))
    clip = f"panel{left:.0f}"
    return [
        *parts,
        text(left + width / 2, bottom + 35, "Seconds", "middle"),
        text((begins + ends) / 2, bottom - 8 if is_close_up else top + 16, timeline.shaded_label, "middle"),
        f'<clipPath id="{clip}">{box(left, top, width, height, "white")}</clipPath><g clip-path="url(#{clip})">',
        *(stroke([place(*p) for p in line.points], line.colour, 2.2, line.dashed) for line in timeline.lines[::-1]),
        "</g>",
    ]


def line_chart(path: Path, title: str, subtitle: str, timeline: Timeline, close_up: float) -> None:
    """The whole range, and beside it the range up to `close_up`."""
    most = max(value for line in timeline.lines for _, value in line.points)
    parts = [
        text(0, 0, timeline.unit, "middle", f'transform="translate(24 {HEADING + 154}) rotate(-90)"'),
        *line_panel(timeline, 68, 370, most, is_close_up=False),
        *line_panel(timeline, 490, 250, close_up, is_close_up=True),
    ]
    top, rows = HEADING + 334, math.ceil(len(timeline.lines) / 2)
    for index, line in enumerate(timeline.lines):
        x, y = MARGIN + 8 + index // rows * 370, top + index % rows * 20
        parts += [stroke([(x, y - 4), (x + 26, y - 4)], line.colour, 2.6, line.dashed), text(x + 32, y, line.label)]
    write(path, title, subtitle, top + rows * 20, parts)
