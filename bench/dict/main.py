"""Benchmarks the dictionary beside libcuckoo, TBB's concurrent_hash_map and liburcu's cds_lfht."""

import argparse
import csv
import statistics
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from turns import run_in_turns

OURS = "libwfe"
PEERS = ("libcuckoo", "tbb", "cds_lfht")
TABLES = (OURS, *PEERS)
KINDS = {"string": "24-byte strings", "integer": "8-byte keys"}
SIZES = (50_000, 2_000_000)
SMOKE_SIZES = (2_000, 20_000)
THREADS = (2, 8)


@dataclass(frozen=True)
class Case:
    kind: str
    keys: int
    threads: int
    timed_growth: bool = False


@dataclass(frozen=True)
class Metric:
    name: str
    title: str
    more_is_better: bool


METRICS = (
    Metric("reads", "90% get, 5% insert, 5% remove; half of the keys are present (Mops/s)", True),
    Metric("updates", "90% get, 10% put; every key is present (Mops/s)", True),
    Metric("writes", "50% insert, 50% remove (Mops/s)", True),
    Metric("growth", "Inserts, from empty (Mops/s)", True),
    Metric("rss", "Peak RSS (MiB)", False),
    Metric("longest", "The longest insert, from empty (ms)", False),
    Metric("longest_cpu", "The same in the thread's CPU time, which leaves out preemption (ms)", False),
)

# Each run's figure, by the metric's name, the case and the table.
Results = dict[str, dict[Case, dict[str, list[float]]]]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, required=True, help="the folder that has measure_dict")
    parser.add_argument("--check-arguments", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--runs", type=int, default=3, help="of each table in each case (3)")
    parser.add_argument("--seconds", type=float, default=0.15, help="of each mix in each run (0.15)")
    parser.add_argument("--smoke", action="store_true", help="only check that every case runs, with few keys")
    options = parser.parse_args()
    if options.runs < 1 or not 0.01 <= options.seconds <= 60:
        parser.error("--runs must be at least 1, and --seconds 0.01 to 60")
    if options.smoke:
        options.runs, options.seconds = 1, 0.01
    return options


def cases_for(sizes: tuple[int, ...]) -> list[Case]:
    """Growth is timed with the fewest threads: with more than cores, it would time the scheduler."""
    mixes = [Case(kind, keys, threads) for kind in KINDS for keys in sizes for threads in THREADS]
    return mixes + [Case(kind, max(sizes), min(THREADS), timed_growth=True) for kind in KINDS]


def command_for(program: Path, table: str, case: Case, seconds: float) -> list[str]:
    arguments = (program, table, case.kind, case.keys, case.threads, 0 if case.timed_growth else seconds)
    return [str(argument) for argument in arguments]


def run_all(program: Path, cases: list[Case], runs: int, seconds: float) -> Results:
    """Each run is a fresh process. The tables take turns, so that drift hits them alike."""
    results: Results = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for number, case in enumerate(cases, 1):
        print(f"[{number}/{len(cases)}] {describe(case)}", file=sys.stderr, flush=True)
        for run in range(runs):
            first = run % len(TABLES)
            order = TABLES[first:] + TABLES[:first]
            for table, output in zip(order, run_in_turns([command_for(program, name, case, seconds) for name in order])):
                for name, figure in (line.split("=") for line in output.split()):
                    results[name][case][table].append(float(figure))
    return results


def describe(case: Case) -> str:
    return f"{KINDS[case.kind]}, {case.keys:,} keys, {case.threads} threads"


def ratio(figures: dict[str, list[float]], peer: str) -> float:
    """Within each run first, since those figures saw the same machine."""
    return statistics.median(ours / theirs for ours, theirs in zip(figures[OURS], figures[peer]))


def print_metric(metric: Metric, rows: dict[Case, dict[str, list[float]]]) -> None:
    print(f"\n{metric.title}")
    print(f"{'':44}" + "".join(f"{table:>11}" for table in TABLES) + "   to libcuckoo  to the best peer")
    for case, figures in rows.items():
        medians = {table: statistics.median(figures[table]) for table in TABLES}
        best = (max if metric.more_is_better else min)(PEERS, key=medians.__getitem__)
        cells = "".join(f"{medians[table]:11.2f}" for table in TABLES)
        print(f"{describe(case):44}{cells}{ratio(figures, 'libcuckoo'):14.3f}x{ratio(figures, best):17.3f}x")


def write_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("metric", "kind", "keys", "threads", "table", "median", "lowest", "highest"))
        for metric in METRICS:
            for case, tables in results[metric.name].items():
                for table, figures in tables.items():
                    summary = (statistics.median(figures), min(figures), max(figures))
                    writer.writerow((metric.name, case.kind, case.keys, case.threads, table, *summary))


def main() -> None:
    options = parse()
    if options.check_arguments:
        return
    cases = cases_for(SMOKE_SIZES if options.smoke else SIZES)
    results = run_all(options.build / "measure_dict", cases, options.runs, options.seconds)
    if options.smoke:
        print("Every run's result added up.")
        return
    for metric in METRICS:
        print_metric(metric, results[metric.name])
    write_csv(results, options.build / "dict.csv")
    print(f"\nMedians of {options.runs} runs. With their ranges: {options.build / 'dict.csv'}")


if __name__ == "__main__":
    main()
