"""Runs the benchmark's suites, and writes down their results. bench/run has built them."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import cases
import plots
import tables
from options import DICT_MOST_SECONDS, parse
from runs import Plan, Results, run_case, timed, traced

BENCH = Path(__file__).resolve().parent.parent
FIGURES = BENCH.parent / "docs" / "figures"
RUNS = 5
SECONDS = 0.15
# Long enough to tell growth from levelling off. The peers that grow take some hundred MiB a second.
STALL_SECONDS = 2.0


def plan_of(options: argparse.Namespace) -> Plan:
    if options.smoke:
        return Plan(options.build, 1, 0.01, 0, 0, 0.05)
    if options.paper:
        return Plan(options.build, options.runs, options.seconds, 3, 1, STALL_SECONDS)
    runs, seconds = options.runs or RUNS, options.seconds or SECONDS
    return Plan(options.build, runs, seconds, max(1, runs // 5), seconds / 3, STALL_SECONDS)


def run_reclaim(options: argparse.Namespace, folder: Path) -> None:
    plan = plan_of(options)
    results: Results = {}
    for number, case in enumerate(options.cases, 1):
        print(f"[{number}/{len(options.cases)}] {case.name} ", end="", file=sys.stderr, flush=True)
        results[case] = run_case(plan, case)
        print(file=sys.stderr)
        if not options.smoke and case.stall != "traced":
            if not sys.stdout.isatty():
                print(case.name)
            print(tables.case_table(results[case]), flush=True)
    if timed(results):
        tables.write_csv(results, folder / "results.csv")
    if traced(results):
        tables.write_samples_csv(results, folder / "stall.csv")
    plots.draw(results, folder)
    summary = tables.summary(results, options.against)
    (folder / "tables.md").write_text(summary)
    print("Every run's result added up." if options.smoke else f"\n{summary}", flush=True)


def run_own_driver(suite: str, options: argparse.Namespace, seconds: float | None, more: list[str]) -> None:
    command = [sys.executable, "-B", str(BENCH / suite / "main.py"), "--build", str(options.build / suite), *more]
    command += ["--smoke"] * options.smoke
    for option, value in (("--runs", options.runs), ("--seconds", seconds)):
        command += [option, str(value)] * (value is not None)
    if subprocess.run(command, check=False).returncode != 0:
        sys.exit(f"error: the {suite} suite failed")


def run_alloc(options: argparse.Namespace, folder: Path) -> None:
    chosen = ["--allocator", *options.allocators] if options.allocators else []
    run_own_driver("alloc", options, options.seconds, ["--csv", str(folder / "alloc.csv"), *chosen])


def run_dict(options: argparse.Namespace, folder: Path) -> None:
    run_own_driver("dict", options, options.seconds and min(options.seconds, DICT_MOST_SECONDS), [])
    if not options.smoke:
        shutil.copy(options.build / "dict" / "dict.csv", folder)


def main() -> None:
    options = parse()
    if options.list:
        for case in cases.ALL:
            print(f"{case.key:21}{case.name}\n{'':23}{' '.join(scheme.name for scheme in case.schemes)}")
        return
    if options.print_needs:
        print(*(f"suite {suite}" for suite in options.suites), f"against {options.against or ''}", sep="\n")
        return
    folder = options.build / "results"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for suite in options.suites:
        {"reclaim": run_reclaim, "alloc": run_alloc, "dict": run_dict}[suite](options, folder)
        if options.figures:
            shutil.copytree(folder, FIGURES, ignore=shutil.ignore_patterns("*.md"), dirs_exist_ok=True)
    print(f"Results: {folder}" + ", and docs/figures" * options.figures)


if __name__ == "__main__":
    main()
