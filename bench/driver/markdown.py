"""Numbers and tables as text."""

import math
from collections.abc import Iterable, Sequence

Cells = Sequence[str]


def number(value: float) -> str:
    """Three significant digits, or all that come before the point, and never an exponent."""
    decimals = max(0, 2 - math.floor(math.log10(value))) if value > 0 else 0
    return f"{value:,.{decimals}f}"


def table(title: str, head: Cells, body: Iterable[Cells]) -> str:
    """A column of plain numbers is aligned to the right. No rows, no table."""
    rows = list(body)
    if not rows:
        return ""
    rules = ("--:" if all(cell.strip("0123456789,.") == "" for cell in column) else "---" for column in zip(*rows))
    lines = ["| " + " | ".join(row) + " |" for row in (head, *rows)]
    return "\n".join((f"### {title}", "", lines[0], "|" + "|".join(rules) + "|", *lines[1:], "", ""))
