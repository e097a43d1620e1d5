"""A chart of lines over time, with a close-up of the lowest ones."""

import math
from dataclasses import dataclass
from pathlib import Path

from bench.driver.svg import GRID, HEADING, MARGIN, SHADE, box, stroke, text, tick_step, write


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
