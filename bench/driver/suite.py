"""What a suite's description is made of.

A suite is a folder under bench/ with a CMakeLists.txt, which builds its programs, and a suite.py,
which sets SUITE. The driver finds it there. bench/dict is a short example.

A program runs one scheme on one case, checks its own result, and prints NAME=VALUE for each of the
suite's figures that it measured. It calls turn_await() of harness/turns.h before each short stretch
of timed work, so that the schemes of a case take turns.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .runs import Results

CORES = len(os.sched_getaffinity(0))

Values = Mapping[str, str | int]


class Role(Enum):
    OURS = "libwfe, which --against also runs on another build"
    RIVAL = "a peer: ratios are against the best of these"
    REFERENCE = "a peer or a control that is only shown"


@dataclass(frozen=True, eq=False)
class Scheme:
    """One of the things that a suite compares."""

    name: str  # for --scheme and the CSV file
    command: str  # a target of the suite's CMakeLists.txt, and any first arguments
    role: Role
    label: str = ""  # for tables and charts; the name if empty
    values: Values = field(default_factory=dict)  # in place of the case's
    settings: Sequence[int] = (0,)  # for {setting}: in each case, the best of these by the first figure
    always: bool = False  # runs beside whichever of the suite's schemes --scheme picks
    in_final: bool = True  # False: --final leaves it out, since no table shows it
    copy_of: "Scheme | None" = None  # set by the driver: this is that scheme, on the other build

    def __str__(self) -> str:
        return self.label or self.name

    @property
    def program(self) -> str:
        return self.command.split()[0]


@dataclass(frozen=True, eq=False)
class Case:
    """A row. `title` and `arguments` may name, in braces, `threads` and any of `values`. The title
    also has {s}, the plural's ending for threads; the arguments also have {seconds} and {setting}."""

    key: str  # for --case, goals and charts
    title: str
    arguments: str
    threads: int | None = None  # None: --threads leaves this case out
    values: Values = field(default_factory=dict)
    smoke: Values = field(default_factory=dict)  # in place of `values` under --smoke, to be quick
    schemes: Sequence[Scheme] = ()  # the suite's, if empty
    structure: str = ""  # for --structure; the suite's name if empty
    threads_multiple: int = 1  # --threads is rounded up to this
    tuned: bool = True  # False: every scheme gets its middle setting
    traced: bool = False  # one long run, of which each line of output is a sample

    def __str__(self) -> str:
        return self.title.format(threads=self.threads, s="s" * (self.threads != 1), **self.values)


@dataclass(frozen=True)
class Figure:
    """Something that the programs measure. The first of a suite's figures is its main one."""

    name: str  # as the program prints it
    title: str
    unit: str = "Mop/s"
    less_is_better: bool = False
    divisor: float = 1  # from what the program prints to `unit`
    is_speed: bool = True  # False: --against shows it, but gives no verdict


THROUGHPUT = Figure("mops", "Throughput")
RSS = Figure("rss_mib", "Peak resident memory", "MiB", less_is_better=True, is_speed=False)


@dataclass(frozen=True)
class Goal:
    """The figure of `ours`, divided by that of the best of `against`, is to be `bound` or better.
    With nothing in `against`, the figure itself is."""

    case_key: str
    figure: Figure
    ours: Scheme
    against: Sequence[Scheme]
    bound: float


@dataclass(frozen=True)
class Chart:
    """Bars: a group of rows for each case, and a column for each of at most four figures."""

    file: str
    title: str
    case_keys: Sequence[str]
    figures: Sequence[Figure]
    schemes: Sequence[Scheme] = ()  # the suite's, if empty
    logarithmic: Sequence[Figure] = ()  # those of the figures whose values differ by powers of ten
    scale_by_case: bool = False  # each case has its own scales, for cases of very different sizes


@dataclass(frozen=True, eq=False)
class Suite:
    title: str
    schemes: Sequence[Scheme]
    cases: Sequence[Case]
    figures: Sequence[Figure]
    packages: Sequence[str] = ()  # Debian's, beyond what the library needs
    goals: Sequence[Goal] = ()
    charts: Sequence[Chart] = ()
    runs: int = 5
    tuning_arguments: str = ""  # added while settings are tried
    csv: str = ""  # the file's name, if not the folder's with .csv
    # For a suite that a table for each figure, or bar charts, do not serve:
    tables: "Callable[[Results], Iterable[str]] | None" = None  # Markdown, in place of those tables
    draw: "Callable[[Results, Path], None] | None" = None  # writes further files into the folder
    name: str = ""  # set by the driver: the folder's
