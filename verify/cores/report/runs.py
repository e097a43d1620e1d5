"""Running one simulation, and telling the library's counts from the structure's."""

import subprocess
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path("build/cores")
# In the order of enum event.
EVENTS = ("own_moves", "block_moves", "fences", "updates", "membarriers")

STRUCTURE_FILES = ("src/containers/", "verify/cores/structures.c")
# These load the structure's pointer on its behalf, as it would itself with no scheme at all.
SOURCE_LOADS = ("wfe_impl_load_source", "peer_load")
# Wrappers, whose caller says more about a count than they do.
WRAPPER_FILES = ("src/platform/atomic.h", "src/platform/tools.h")

Counts = Counter[str]


@dataclass(frozen=True)
class Frame:
    function: str
    place: str  # FILE:LINE


@dataclass(frozen=True)
class Job:
    workload: str
    scheme: str
    cores: int
    operations: int  # of all cores together
    batch: int


@dataclass(frozen=True)
class Result:
    job: Job
    structure: Counts
    library_by_site: dict[str, Counts]
    retires: int
    reclaimed: int
    unreclaimed: int  # at the end

    @property
    def library(self) -> Counts:
        return sum(self.library_by_site.values(), Counts())

    def each(self, counts: Counts, *events: str) -> float:
        """For each operation."""
        return sum(counts[event] for event in events) / self.job.operations

    def moves(self, counts: Counts) -> float:
        return self.each(counts, "own_moves", "block_moves")


def output_of(command: list[str]) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{done.stdout}error: {' '.join(command)}: status {done.returncode}")
    return done.stdout


def frames_at(program: Path, addresses: list[str]) -> list[list[Frame]]:
    """For each address, its function and those that it is inlined in, innermost first."""
    stacks: list[list[Frame]] = []
    lines = iter(
        output_of(["addr2line", "-a", "-f", "-i", "-e", str(program), *addresses]).splitlines() if addresses else ()
    )
    for line in lines:
        if line.startswith("0x"):
            stacks.append([])
        else:
            place = next(lines).split(" (discriminator")[0]
            stacks[-1].append(Frame(line, place.removeprefix(f"{Path.cwd()}/").removeprefix("./")))
    return stacks


def library_site(stack: list[Frame]) -> str | None:
    """Names the place in the library; None if the count is the structure's."""
    frames = [frame for frame in stack if not frame.place.startswith(WRAPPER_FILES)] or stack
    if frames[0].place.startswith(STRUCTURE_FILES) or frames[0].function in SOURCE_LOADS:
        return None
    callers = [frame.function for frame in frames[1:] if not frame.place.startswith(STRUCTURE_FILES)]
    return f"{frames[0].place} {frames[0].function}" + "".join(f" < {caller}" for caller in callers[:2])


def simulate(job: Job) -> Result:
    program = BUILD / job.scheme
    head, *lines = output_of(
        [str(program), job.workload, *map(str, (job.cores, job.operations, job.batch))]
    ).splitlines()
    totals = {name: int(value) for name, value in (word.split("=") for word in head.split())}
    rows = [line.split() for line in lines]
    structure, library = Counts(), defaultdict[str, Counts](Counts)
    for row, stack in zip(rows, frames_at(program, [row[0] for row in rows]), strict=True):
        site = library_site(stack)
        (structure if site is None else library[site]).update(dict(zip(EVENTS, map(int, row[1:]), strict=True)))
    reclaimed = max(0, totals["unreclaimed_before"] + totals["retires"] - totals["unreclaimed"])
    return Result(job, structure, dict(library), totals["retires"], reclaimed, totals["unreclaimed"])
