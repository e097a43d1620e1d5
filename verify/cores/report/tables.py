"""The results as Markdown and as CSV."""

import csv
from collections.abc import Iterator
from pathlib import Path

from bench.driver.markdown import Cells, number, table

from .names import OURS, PEERS, SCHEMES, WORKLOADS
from .runs import EVENTS, Result

# The goal: at MANY cores, the library moves at most this many times the lines that it does at FEW.
FEW, MANY, MOST_GROWTH = 8, 256, 1.5


def count(value: float) -> str:
    return number(value) if value > 0 else "0"


def counts_of(result: Result) -> Cells:
    library, structure = result.library, result.structure
    values = (
        result.moves(library),
        result.each(library, "own_moves"),
        result.each(library, "fences"),
        result.each(library, "updates"),
        result.each(library, "membarriers") * 1e6,
        result.moves(structure),
        result.each(structure, "fences"),
        result.each(structure, "updates"),
    )
    share = f"{100 * result.reclaimed / max(result.retires, 1):.0f}"
    return (SCHEMES[result.job.scheme], str(result.job.cores), *map(count, values), share, f"{result.unreclaimed:,}")


def count_tables(results: list[Result]) -> Iterator[str]:
    head = (
        *(
            "Scheme",
            "Cores",
            "Library: moved lines",
            "Those outside blocks",
            "Fences",
            "Updates",
            "Membarriers a million",
        ),
        *("Structure: moved lines", "Fences", "Updates", "Reclaimed, % of retired", "Left unreclaimed"),
    )
    for workload, title in WORKLOADS.items():
        rows = (counts_of(result) for result in results if result.job.workload == workload)
        yield table(f"{title}: for each operation", head, rows)


def goal_rows(results: list[Result]) -> Iterator[Cells]:
    moves = {(r.job.workload, r.job.scheme, r.job.cores): r.moves(r.library) for r in results}
    for (workload, scheme, cores), many in moves.items():
        if scheme in OURS and cores == MANY and (few := moves.get((workload, scheme, FEW))):
            growth = f"{many / few:.2f}" if many <= MOST_GROWTH * few else f"**{many / few:.2f}**"
            peers = (moves.get((workload, peer, MANY)) for peer in PEERS)
            cells = ("" if peer is None else count(peer) if many < peer else f"**{count(peer)}**" for peer in peers)
            yield (WORKLOADS[workload], OURS[scheme], count(few), count(many), growth, *cells)


def goal_table(results: list[Result]) -> str:
    head = ("Workload", "Scheme", f"At {FEW} cores", f"At {MANY}", f"Growth (goal: {MOST_GROWTH})")
    title = "The library's moved lines for each operation (bold: a goal is missed, or that peer moves fewer)"
    return table(title, (*head, *(f"{peer} at {MANY}" for peer in PEERS.values())), goal_rows(results))


def site_table(result: Result, fewer: Result, most: int) -> str:
    """The places at which the library moves the most lines, beside their counts with fewer cores."""
    sites = sorted(result.library_by_site.items(), key=lambda item: -result.moves(item[1]))
    rows = (
        (
            f"{fewer.moves(fewer.library_by_site[site]):.4f}" if site in fewer.library_by_site else "0",
            f"{result.moves(counts):.4f}",
            f"{100 * result.each(counts, 'block_moves') / result.moves(counts):.0f}",
            f"`{site}`",
        )
        for site, counts in sites[:most]
        if result.moves(counts) > 0
    )
    head = (f"At {fewer.job.cores} cores", f"At {result.job.cores}", "In blocks, %", "Place, function < callers")
    return table(f"{WORKLOADS[result.job.workload]}, {SCHEMES[result.job.scheme]}: moved lines by place", head, rows)


def site_tables(results: list[Result], most: int) -> Iterator[str]:
    series: dict[tuple[str, str], dict[int, Result]] = {}
    for result in results:
        series.setdefault((result.job.workload, result.job.scheme), {})[result.job.cores] = result
    for (_, scheme), by_cores in series.items():
        if scheme in OURS:
            yield site_table(by_cores[max(by_cores)], by_cores.get(FEW, by_cores[min(by_cores)]), most)


def write_csv(results: list[Result], path: Path) -> None:
    """Totals, for all of the operations."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        events = (f"{part}_{event}" for part in ("library", "structure") for event in EVENTS)
        writer.writerow(("workload", "scheme", "cores", "operations", "retires", "reclaimed", "unreclaimed", *events))
        for r in results:
            counts = (part[event] for part in (r.library, r.structure) for event in EVENTS)
            job = (r.job.workload, r.job.scheme, r.job.cores, r.job.operations)
            writer.writerow((*job, r.retires, r.reclaimed, r.unreclaimed, *counts))
