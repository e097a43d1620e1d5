"""The pieces that every chart is drawn with."""

import math
from html import escape
from pathlib import Path

WIDTH = 760
MARGIN = 16
HEADING = 62
INK, FAINT, GRID, SHADE = "#222222", "#555555", "#dddddd", "#f1efe9"
BOLD = 'font-weight="bold"'
# After Okabe and Ito, whose colours readers with any colour vision can tell apart. libwfe is blue.
OUR_COLOURS = ("#0072B2", "#56B4E9")
PEER_COLOURS = ("#E69F00", "#009E73", "#D55E00", "#CC79A7", "#999999")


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


def tick_step(most: float) -> float:
    """1, 2 or 5 times a power of ten, for at most six steps."""
    power = 10.0 ** math.floor(math.log10(most / 6))
    return next(power * factor for factor in (1, 2, 5, 10) if most / (power * factor) <= 6)
