"""Ratios of throughput, and the goals that are set for them."""

import statistics
from dataclasses import dataclass

import schemes as s
from runs import Series
from schemes import Scheme


@dataclass(frozen=True)
class Ratio:
    """Taken round by round, so that what slows the whole machine cancels."""

    against: Scheme
    median: float
    lower_quartile: float
    upper_quartile: float


@dataclass(frozen=True)
class Goal:
    case_key: str
    ours: Scheme
    against: tuple[Scheme, ...]  # the fastest of these
    least: float


GOALS = (
    Goal("object", s.SECTIONS, (s.LIBURCU,), 0.9),
    Goal("object-single", s.SECTIONS, (s.LIBURCU,), 0.9),
    Goal("hash-lookup", s.SECTIONS, s.RIVALS, 1.0),
    Goal("hash-read", s.SECTIONS, s.RIVALS, 1.0),
    Goal("hash-write", s.SECTIONS, s.RIVALS, 1.08),
    Goal("hash-stalled", s.SECTIONS, (s.SECTIONS_UNSTALLED,), 0.95),
    Goal("hash-stalled", s.SLOTS, (s.SLOTS_UNSTALLED,), 0.95),
)
# What the hash map must keep of another build's speed.
LEAST_OF_OTHER_BUILD = 0.98


def ratio(results: dict[Scheme, Series], ours: Scheme, against: tuple[Scheme, ...]) -> Ratio | None:
    """Against the fastest of those that ran; None if either side did not."""
    present = [scheme for scheme in against if scheme in results]
    if ours not in results or not present:
        return None
    best = max(present, key=lambda scheme: results[scheme].median())
    rounds = sorted(a / b for a, b in zip(results[ours].values("mops"), results[best].values("mops")))
    quarter = len(rounds) // 4
    return Ratio(best, statistics.median(rounds), rounds[quarter], rounds[-1 - quarter])


def rivals_of(ours: Scheme) -> tuple[Scheme, ...]:
    """A reader that keeps its protection is compared with one that does so too."""
    return (*s.RIVALS, s.CK_HP_KEPT) if ours == s.SLOT_KEPT else s.RIVALS
