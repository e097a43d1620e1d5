"""Medians with their quartiles, of figures and of ratios."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from .runs import Row
from .suite import Figure, Scheme


@dataclass(frozen=True)
class Spread:
    median: float
    low: float  # the lower quartile
    high: float


def spread(values: list[float]) -> Spread:
    ordered = sorted(values)
    quarter = len(ordered) // 4
    return Spread(statistics.median(ordered), ordered[quarter], ordered[-1 - quarter])


def measured(row: Row, figure: Figure, schemes: Iterable[Scheme]) -> list[Scheme]:
    return [scheme for scheme in schemes if scheme in row and row[scheme].values(figure)]


def ratio(row: Row, figure: Figure, ours: Scheme, against: Iterable[Scheme]) -> tuple[Scheme, Spread] | None:
    """Gives the best of `against`, and our figure divided by its figure; None if either is missing.
    The ratio is taken round by round, so that what slows the whole machine cancels."""
    present = measured(row, figure, against)
    if not present or not measured(row, figure, [ours]):
        return None
    best = (min if figure.less_is_better else max)(present, key=lambda scheme: row[scheme].median(figure))
    rounds = [a / b for a, b in zip(row[ours].values(figure), row[best].values(figure)) if b != 0]
    return (best, spread(rounds)) if rounds else None


def falls_short(figure: Figure, value: float, bound: float) -> bool:
    return value > bound if figure.less_is_better else value < bound
