"""Runs the benchmark's suites, and writes down their results. bench/run has built them."""

import argparse
import shutil
import sys
import time
from pathlib import Path

from . import plots, tables
from .choice import BENCH, programs
from .options import parse
from .runs import Measurement, Plan, add_rounds_until, measure, timed
from .suite import Suite

FIGURES = BENCH.parent / "docs" / "figures"
SECONDS = 0.15
# Long enough to tell growth from levelling off. The peers that grow take some hundred MiB a second.
TRACED_SECONDS = 2.0


def plan_of(options: argparse.Namespace) -> Plan:
    builds = (options.build, options.other_build)
    if options.smoke:
        return Plan(*builds, 1, 0.01, 0, 0, 0.05)
    if options.paper:
        return Plan(*builds, 5, 10.0, 3, 1, TRACED_SECONDS)
    runs, seconds = options.runs or (1 if options.minutes else None), options.seconds or SECONDS
    return Plan(*builds, runs, seconds, max(1, (runs or 0) // 5), seconds / 3, TRACED_SECONDS)


def print_list(suites: list[Suite]) -> None:
    for suite in suites:
        print(f"{suite.name}: {suite.title}")
        for case in suite.cases:
            print(f"  {case.key:30} {case}\n{'':35}{' '.join(scheme.name for scheme in case.schemes)}")


def print_needs(options: argparse.Namespace) -> None:
    """For bench/run."""
    print("against", options.against or "")
    for suite in options.suites:
        print("packages", *suite.packages)
        print("suite", suite.name, *programs(suite, of_other_build=False))
        if others := programs(suite, of_other_build=True):
            print("other", suite.name, *others)


def measure_all(options: argparse.Namespace) -> list[Measurement]:
    start, plan = time.monotonic() - options.seconds_spent, plan_of(options)
    cases = [(suite, case) for suite in options.suites for case in suite.cases]
    measurements: list[Measurement] = []
    for number, (suite, case) in enumerate(cases, 1):
        print(f"[{number}/{len(cases)}] {suite.name}: {case} ", end="", file=sys.stderr, flush=True)
        measurements.append(measure(plan, suite, case))
        print(file=sys.stderr)
        if not options.smoke and not case.traced:
            print(tables.case_text(suite, measurements[-1].row), file=sys.stderr, flush=True)
    if options.minutes:
        print(f"That took {time.monotonic() - start:.0f} s. More runs, while there is time ", end="", file=sys.stderr)
        add_rounds_until(start + 60 * options.minutes, measurements)
        print(file=sys.stderr)
    return measurements


def write_results(options: argparse.Namespace, measurements: list[Measurement], folder: Path) -> str:
    """Gives the tables."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    summary = ""
    for suite in options.suites:
        results = {each.case: each.row for each in measurements if each.suite is suite}
        if timed(results):
            tables.write_csv(suite, timed(results), folder / suite.csv)
        plots.draw(suite, results, folder)
        summary += tables.summary(suite, results, options.against)
    (folder / "tables.md").write_text(summary.rstrip() + "\n")
    return summary


def main() -> None:
    options = parse()
    if options.list:
        print_list(options.suites)
    elif options.print_needs:
        print_needs(options)
    else:
        folder = options.build / "results"
        summary = write_results(options, measure_all(options), folder)
        if options.figures:
            shutil.copytree(folder, FIGURES, ignore=shutil.ignore_patterns("*.md"), dirs_exist_ok=True)
        print("Every run's result added up.\n" if options.smoke else f"\n{summary}", end="")
        print(f"Results: {folder}" + ", and docs/figures" * options.figures)


if __name__ == "__main__":
    main()
