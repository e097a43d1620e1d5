"""Running the cases, interleaved, and keeping what they measure."""

import statistics
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from .suite import CORES, Case, Figure, Scheme, Suite
from .turns import run_in_turns

Run = dict[str, float]
# With fewer rounds a median cannot leave out an outlier, and more would add little.
FEW_ROUNDS, MOST_ROUNDS = 3, 41


@dataclass(frozen=True)
class Plan:
    build: Path
    other_build: Path | None
    runs: int | None  # None: each suite's own
    seconds: float
    tuning_runs: int
    tuning_seconds: float
    traced_seconds: float


@dataclass
class Series:
    """All runs of one scheme on one case; or, for a traced case, all samples of its one run."""

    setting: int
    runs: list[Run] = field(default_factory=list)

    def values(self, figure: Figure) -> list[float]:
        return [run[figure.name] / figure.divisor for run in self.runs if figure.name in run]

    def median(self, figure: Figure) -> float:
        return statistics.median(self.values(figure))


Row = dict[Scheme, Series]
Results = dict[Case, Row]


def timed(results: Results) -> Results:
    return {case: row for case, row in results.items() if not case.traced}


def run_in(output: str, command: list[str]) -> Run:
    try:
        return {name: float(value) for name, value in (word.split("=") for word in output.split())}
    except ValueError:
        sys.exit(f"\nerror: {' '.join(command)} printed something other than NAME=NUMBER: {output!r}")


class Measurement:
    """One case. A round runs every scheme once, in turns, starting with a different one each time."""

    def __init__(self, plan: Plan, suite: Suite, case: Case) -> None:
        self.plan, self.suite, self.case = plan, suite, case
        self.rounds, self.spent = 0, 0.0
        # The other build may be too old for a program.
        schemes = [scheme for scheme in case.schemes if scheme.copy_of is None or self.program(scheme).exists()]
        self.row: Row = {scheme: Series(self.best_setting(scheme)) for scheme in schemes}

    def program(self, scheme: Scheme) -> Path:
        build = self.plan.other_build if scheme.copy_of and self.plan.other_build else self.plan.build
        return build / self.suite.name / scheme.program

    def command(self, scheme: Scheme, setting: int, seconds: float) -> list[str]:
        case = self.case
        if (case.threads or 0) > 4 * CORES and not case.traced:
            seconds *= 3  # so that every thread gets several turns on a core
        values = {**case.values, **scheme.values}
        arguments = case.arguments.format(threads=case.threads, seconds=seconds, setting=setting, **values)
        return [str(self.program(scheme)), *scheme.command.split()[1:], *arguments.split()]

    def add_runs(self, all_series: list[Series], commands: list[list[str]]) -> None:
        for series, command, output in zip(all_series, commands, run_in_turns(commands)):
            runs = [run_in(part, command) for part in (output.splitlines() if self.case.traced else [output])]
            if not any(figure.name in run for run in runs for figure in self.suite.figures):
                sys.exit(f"\nerror: {' '.join(command)} printed none of its suite's figures")
            series.runs += runs

    def best_setting(self, scheme: Scheme) -> int:
        plan, figure = self.plan, self.suite.figures[0]
        if len(scheme.settings) == 1 or plan.tuning_runs == 0 or not self.case.tuned:
            return scheme.settings[len(scheme.settings) // 2]
        tried = [Series(setting) for setting in scheme.settings]
        more = self.suite.tuning_arguments.split()
        for _ in range(plan.tuning_runs):
            self.add_runs(tried, [self.command(scheme, series.setting, plan.tuning_seconds) + more for series in tried])
        return (min if figure.less_is_better else max)(tried, key=lambda series: series.median(figure)).setting

    def add_round(self) -> None:
        start = time.monotonic()
        seconds = self.plan.traced_seconds if self.case.traced else self.plan.seconds
        schemes, first = list(self.row), self.rounds % len(self.row)
        order = schemes[first:] + schemes[:first]
        self.add_runs([self.row[s] for s in order], [self.command(s, self.row[s].setting, seconds) for s in order])
        self.rounds += 1
        self.spent += time.monotonic() - start
        print(".", end="", file=sys.stderr, flush=True)


def measure(plan: Plan, suite: Suite, case: Case) -> Measurement:
    measurement = Measurement(plan, suite, case)
    for _ in range(1 if case.traced else plan.runs or suite.runs):
        measurement.add_round()
    return measurement


def add_rounds_until(deadline: float, measurements: list[Measurement]) -> None:
    """Every case first gets a few rounds. Then each goes to the case that has had the least time.
    A round that would end too late is not begun."""

    def fits(measurement: Measurement) -> bool:
        ends = time.monotonic() + measurement.spent / measurement.rounds
        return not measurement.case.traced and measurement.rounds < MOST_ROUNDS and ends < deadline

    while candidates := [measurement for measurement in measurements if fits(measurement)]:
        min(candidates, key=lambda each: (min(each.rounds, FEW_ROUNDS), each.spent)).add_round()
