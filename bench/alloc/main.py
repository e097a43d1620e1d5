"""Measures libwfe as an allocator, beside mimalloc, jemalloc and glibc, each in fresh processes."""

import argparse
import csv
import statistics
from dataclasses import dataclass
from pathlib import Path

from turns import run_in_turns

BASELINE = "mimalloc"
ALLOCATORS = ("wfe_malloc", "wfe_alloc_block", BASELINE, "jemalloc", "glibc")
NAME_WIDTH = 36
COLUMN_WIDTH = 22


@dataclass(frozen=True)
class Case:
    workload: str
    blocks: int
    least_size: int
    most_size: int

    @property
    def name(self) -> str:
        same = self.least_size == self.most_size
        sizes = str(self.least_size) if same else f"{self.least_size} to {self.most_size}"
        return f"{self.workload} {self.blocks:,}, {sizes} B"


@dataclass(frozen=True)
class Run:
    mops: float
    rss_mib: float


CASES = (
    Case("burst", 1, 24, 24),
    Case("burst", 100, 24, 24),
    Case("burst", 10_000, 24, 24),
    Case("burst", 10_000, 64, 64),
    Case("burst", 10_000, 8, 256),
    Case("burst", 10_000, 8, 8192),
    Case("burst", 100_000, 64, 64),
    Case("replace", 10_000, 8, 256),
    Case("replace", 100_000, 8, 256),
    Case("replace", 10_000, 8, 8192),
    Case("replace", 100_000, 8, 8192),
    Case("relay", 4096, 64, 64),
    Case("relay", 4096, 8, 256),
    Case("handoff", 4096, 64, 64),
)

Series = dict[str, list[Run]]


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    workloads = sorted({case.workload for case in CASES})
    parser.add_argument("--build", type=Path, required=True, help="the folder with the alloc_* programs")
    parser.add_argument("--workload", nargs="+", default=workloads, choices=workloads)
    parser.add_argument("--allocator", nargs="+", default=ALLOCATORS, choices=ALLOCATORS, help=f"beside {BASELINE}")
    parser.add_argument("--runs", type=int, default=5, help="of each allocator in each case (5)")
    parser.add_argument("--seconds", type=float, default=0.15, help="counted in each run (0.15)")
    parser.add_argument("--csv", type=Path, help="where to write every run")
    parser.add_argument("--smoke", action="store_true", help="only check that every case runs")
    options = parser.parse_args()
    if options.runs < 1 or not 0.01 <= options.seconds <= 3600:
        parser.error("--runs must be at least 1, and --seconds 0.01 to 3600")
    if options.smoke:
        options.runs, options.seconds = 1, 0.01
    return options


def run_in(output: str) -> Run:
    return Run(**{name: float(value) for name, value in (word.split("=") for word in output.split())})


def run_case(build: Path, case: Case, allocators: list[str], runs: int, seconds: float) -> Series:
    """Each round runs every allocator once, starting with a different one each time."""
    series: Series = {allocator: [] for allocator in allocators}
    for round_number in range(runs):
        first = round_number % len(allocators)
        order = allocators[first:] + allocators[:first]
        words = [str(word) for word in (case.workload, case.blocks, case.least_size, case.most_size, seconds)]
        for allocator, output in zip(order, run_in_turns([[str(build / f"alloc_{name}"), *words] for name in order])):
            series[allocator].append(run_in(output))
    return series


def median_mops(runs: list[Run]) -> float:
    return statistics.median(run.mops for run in runs)


def median_ratio(runs: list[Run], baseline: list[Run]) -> float:
    return statistics.median(run.mops / other.mops for run, other in zip(runs, baseline))


def row(case: Case, series: Series) -> str:
    cells = (
        f"{median_mops(runs):.0f} {median_ratio(runs, series[BASELINE]):5.2f}x {statistics.median(run.rss_mib for run in runs):5.0f}"
        for runs in series.values()
    )
    return case.name.ljust(NAME_WIDTH) + "".join(cell.rjust(COLUMN_WIDTH) for cell in cells)


def write_csv(results: dict[Case, Series], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("case", "allocator", "mops", "rss_mib"))
        for case, series in results.items():
            for allocator, runs in series.items():
                writer.writerows((case.name, allocator, run.mops, run.rss_mib) for run in runs)


def main() -> None:
    options = parse()
    allocators = [name for name in ALLOCATORS if name in options.allocator or name == BASELINE]
    if not options.smoke:
        print(f"Medians: million pairs of allocation and free a second, against {BASELINE}, peak RSS in MiB")
        print(" " * NAME_WIDTH + "".join(name.rjust(COLUMN_WIDTH) for name in allocators))
    results: dict[Case, Series] = {}
    for case in CASES:
        if case.workload in options.workload:
            results[case] = run_case(options.build, case, allocators, options.runs, options.seconds)
            if not options.smoke:
                print(row(case, results[case]), flush=True)
    if options.csv is not None:
        write_csv(results, options.csv)
    if options.smoke:
        print("Every block kept its contents in every allocator.")


if __name__ == "__main__":
    main()
