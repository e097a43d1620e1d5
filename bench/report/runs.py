"""Running the cases, interleaved, and keeping what they measure."""

import statistics
import sys
from dataclasses import dataclass, field
from pathlib import Path

from cases import Case
from schemes import Scheme
from turns import run_in_turns

Figures = dict[str, float]
KIB_PER_MIB = 1024
NS_PER_US = 1000


@dataclass(frozen=True)
class Plan:
    build: Path
    runs: int
    seconds: float
    tuning_runs: int
    tuning_seconds: float
    stall_seconds: float


@dataclass
class Series:
    """All runs of one scheme on one case; or, where memory is traced, all samples of its one run."""

    setting: int
    runs: list[Figures] = field(default_factory=list)

    def values(self, figure: str) -> list[float]:
        return [run[figure] for run in self.runs if figure in run]

    def median(self, figure: str = "mops") -> float:
        return statistics.median(self.values(figure))


Results = dict[Case, dict[Scheme, Series]]


def figures_in(output: str) -> list[Figures]:
    lines = ((word.split("=") for word in line.split()) for line in output.splitlines())
    return [{name: float(value) for name, value in line} for line in lines]


def add_round(all_series: list[Series], commands: list[list[str]]) -> None:
    for series, output in zip(all_series, run_in_turns(commands)):
        series.runs += figures_in(output)


def best_setting(plan: Plan, case: Case, scheme: Scheme) -> int:
    settings = case.settings(scheme)
    if len(settings) == 1 or plan.tuning_runs == 0 or case.stall == "traced":
        return settings[len(settings) // 2]
    tried = [Series(setting) for setting in settings]
    for _ in range(plan.tuning_runs):
        commands = [case.command(plan.build, scheme, series.setting, plan.tuning_seconds) for series in tried]
        add_round(tried, [[*command, "untimed"] for command in commands])
    return max(tried, key=Series.median).setting


def run_case(plan: Plan, case: Case) -> dict[Scheme, Series]:
    """Each round runs every scheme once, in turns, starting with a different one each time."""
    results = {scheme: Series(best_setting(plan, case, scheme)) for scheme in case.schemes}
    rounds, seconds = (1, plan.stall_seconds) if case.stall == "traced" else (plan.runs, plan.seconds)
    for round_number in range(rounds):
        first = round_number % len(case.schemes)
        order = case.schemes[first:] + case.schemes[:first]
        commands = [case.command(plan.build, scheme, results[scheme].setting, seconds) for scheme in order]
        add_round([results[scheme] for scheme in order], commands)
        print(".", end="", file=sys.stderr, flush=True)
    return results


def timed(results: Results) -> Results:
    return {case: series for case, series in results.items() if case.stall != "traced"}


def traced(results: Results) -> Results:
    return {case: series for case, series in results.items() if case.stall == "traced"}


def during_stall(series: Series) -> list[Figures]:
    return [sample for sample in series.runs if sample["stalled"]]
