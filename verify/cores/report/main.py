"""Counts the cache lines that move between simulated cores, the fences and the atomic updates, apart
for the library and for the structure. Results go to build/cores/results."""

import argparse
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

from . import chart, tables
from .names import SCHEMES, WORKLOADS
from .runs import BUILD, ROOT, Job, Result, output_of, simulate

MOST_CORES = 256
CORES = [2, 4, 8, 16, 32, 64, 128, 256]
# For each core: enough for several batches of retires.
OPERATIONS = {"hash-write": 4096, "hash-read": 8192, "object": 8192}
# Few cores do as many operations as this number would, so that they too rewrite the whole map.
LEAST_CORES = 64
PAPER_BATCH = 30
QUICK_CORES, QUICK_OPERATIONS = [2, 32], 512


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run cores", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help=argparse.SUPPRESS)
    parser.add_argument("--print-programs", action="store_true", help=argparse.SUPPRESS)
    for option, names in (("--workload", WORKLOADS), ("--scheme", SCHEMES)):
        parser.add_argument(option, nargs="+", choices=names, metavar="NAME", help="%(choices)s")
    parser.add_argument("--cores", nargs="+", type=int, metavar="N", help=f"2 to {MOST_CORES} (each power of two)")
    parser.add_argument(
        "--operations", type=int, metavar="N", help="counted on each core (4,096 writes; otherwise 8,192)"
    )
    parser.add_argument(
        "--peer-batch", type=int, metavar="N", help=f"retires between a peer's scans ({PAPER_BATCH}, as in the paper)"
    )
    parser.add_argument(
        "--places", type=int, default=0, metavar="N", help="show the N places at which libwfe moves the most lines"
    )
    parser.add_argument("--quick", action="store_true", help="only check the model, and that every scheme runs")
    parser.add_argument("--figures", action="store_true", help="also write the chart and CSV to docs/figures")
    options = parser.parse_args()
    if not all(2 <= cores <= MOST_CORES for cores in options.cores or ()):
        parser.error(f"--cores must be 2 to {MOST_CORES}")
    if (
        not all(value is None or 1 <= value <= 10**7 for value in (options.operations, options.peer_batch))
        or options.places < 0
    ):
        parser.error("--operations and --peer-batch must be 1 to 10,000,000, and --places at least 0")
    narrowing = (options.workload, options.scheme, options.cores, options.operations, options.peer_batch, options.quick)
    if options.figures and any(narrowing):
        parser.error("--figures needs the whole simulation, with its own settings")
    return options


def jobs_of(options: argparse.Namespace) -> list[Job]:
    operations = options.operations or (QUICK_OPERATIONS if options.quick else None)
    return [
        Job(
            workload,
            scheme,
            cores,
            (operations or OPERATIONS[workload]) * max(cores, LEAST_CORES),
            options.peer_batch or PAPER_BATCH,
        )
        for workload in WORKLOADS
        if workload in (options.workload or WORKLOADS)
        for scheme in SCHEMES
        if scheme in (options.scheme or SCHEMES)
        for cores in sorted(set(options.cores or (QUICK_CORES if options.quick else CORES)))
    ]


def check_known_answers() -> None:
    """The model's own, and then that counts go to the right side. With the object, the structure's
    only update is the writer's exchange, and an epoch's reader makes one to reserve it."""
    output_of([str(BUILD / "known_answers")])
    cores, operations = 8, 20_000
    leak, epochs = (simulate(Job("object", scheme, cores, operations, PAPER_BATCH)) for scheme in ("leak", "epochs"))
    for name, holds in (
        ("a scheme that does nothing counts nothing", not leak.library),
        ("every reader fetches each new pointer", leak.structure["own_moves"] >= cores * (leak.retires - 1)),
        ("the structure updates once a write", abs(epochs.structure["updates"] - epochs.retires) <= 1),
        ("epochs update once a read", abs(epochs.library["updates"] + epochs.retires - operations) <= 2 * cores),
    ):
        if not holds:
            sys.exit(f"error: the model does not find that {name}")
    print("The model gives the known answers.", file=sys.stderr)


def simulate_all(jobs: list[Job], at_once: int) -> list[Result]:
    results: list[Result] = []
    pool = ThreadPoolExecutor(at_once)
    try:
        for result in pool.map(simulate, jobs):
            results.append(result)
            print(".", end="", file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
        print(file=sys.stderr)
    return results


def main() -> None:
    options = parse()
    jobs = jobs_of(options)
    if options.print_programs:
        print(
            *(BUILD / name for name in sorted({"known_answers", "leak", "epochs", *(job.scheme for job in jobs)})),
            sep="\n",
        )
        return
    check_known_answers()
    results = simulate_all(jobs, options.jobs)
    folder = BUILD / "results"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    tables.write_csv(results, folder / "cores.csv")
    chart.draw(results, folder / "cores.svg")
    if options.figures:
        shutil.copytree(folder, ROOT / "docs" / "figures", dirs_exist_ok=True)
    summary = "".join(
        (*tables.count_tables(results), *tables.site_tables(results, options.places), tables.goal_table(results))
    )
    (folder / "tables.md").write_text(summary.rstrip() + "\n")
    print("Every scheme's result added up.\n" if options.quick else f"\n{summary}", end="")
    print(f"Results: {folder.resolve()}" + ", and docs/figures" * options.figures)


if __name__ == "__main__":
    main()
