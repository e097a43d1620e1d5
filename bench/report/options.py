"""The command line: which suites run, and with what."""

import argparse
from pathlib import Path

import cases
import schemes

DESCRIPTION = """\
Benchmarks libwfe beside its peers, in three suites: reclaim (reading and reclaiming), alloc (the
allocator) and dict (the dictionary). Results go to build/bench/results, as Markdown, CSV and SVG."""
EXAMPLES = """\
examples:
  ./run bench --suite reclaim
  ./run bench --case hash-write --scheme libwfe-section ck_epoch --runs 21
  ./run bench --structure hash_map --scheme libwfe --against HEAD~1
  ./run bench --figures --runs 11 --seconds 0.2"""
SUITES = ("reclaim", "alloc", "dict")
# What --scheme calls an allocator, and what the allocator suite does.
ALLOCATORS = {"wfe_alloc_block": "wfe_alloc_block", "wfe_malloc": "wfe_malloc", "mi_malloc": "mimalloc"}
MOST_THREADS = 4000
DICT_MOST_SECONDS = 60


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="./run bench", description=DESCRIPTION, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--print-needs", action="store_true", help=argparse.SUPPRESS)
    for option, names, words in (
        ("--suite", SUITES, "%(choices)s (all, or those that the options below pick from)"),
        ("--case", [case.key for case in cases.ALL], "cases of the reclaim suite; see --list"),
        ("--structure", [*cases.STRUCTURES, "alloc"], "%(choices)s"),
        ("--scheme", [*(scheme.name for scheme in schemes.ALL), *ALLOCATORS], "%(choices)s"),
    ):
        parser.add_argument(option, nargs="+", default=[], choices=names, metavar="NAME", help=words)
    parser.add_argument("--threads", nargs="+", default=[], type=int, metavar="N", help="in place of each case's own")
    parser.add_argument("--against", metavar="BUILD", help="also run the libwfe of this checkout or commit, in turns")
    parser.add_argument("--runs", type=int, help="of each scheme in each case (5; 3 for dict)")
    parser.add_argument("--seconds", type=float, help=f"counted in each run (0.15); dict stops at {DICT_MOST_SECONDS}")
    parser.add_argument("--paper", action="store_true", help="5 runs of 10 s, as in the paper: hours")
    parser.add_argument("--smoke", action="store_true", help="only check that every case runs")
    parser.add_argument("--figures", action="store_true", help="also write the charts and CSV to docs/figures")
    parser.add_argument("--list", action="store_true", help="show the reclaim suite's cases and their schemes")
    return parser


def picked_suites(options: argparse.Namespace) -> list[str]:
    """The suites in which the options that pick cases and schemes leave something to run."""
    if not (options.case or options.structure or options.scheme or options.threads or options.against):
        return list(SUITES)
    asks_for_alloc = "alloc" in options.structure or (options.allocators and not options.structure and not options.case)
    has_allocator = options.allocators or not options.scheme
    return ["reclaim"] * bool(options.cases) + ["alloc"] * bool(asks_for_alloc and has_allocator)


def parse() -> argparse.Namespace:
    """Adds `cases`, `allocators` and `suites`: what is to run."""
    parser = make_parser()
    options = parser.parse_args()
    if not all(1 <= threads <= MOST_THREADS for threads in options.threads):
        parser.error(f"--threads must be 1 to {MOST_THREADS}")
    if options.runs is not None and options.runs < 1:
        parser.error("--runs must be at least 1")
    if options.seconds is not None and not 0.01 <= options.seconds <= 3600:
        parser.error("--seconds must be 0.01 to 3600")
    if options.figures and (options.smoke or options.case or options.structure or options.scheme or options.threads):
        parser.error("--figures needs whole suites: leave out --smoke, --case, --structure, --scheme and --threads")
    if options.paper:
        options.runs, options.seconds = 5, 10.0
    options.cases = cases.select(options.case, options.structure, options.scheme, options.threads)
    options.allocators = [ALLOCATORS[name] for name in options.scheme if name in ALLOCATORS]
    if options.against is not None:
        options.cases = [cases.with_other_build(case) for case in options.cases]
        if not any(schemes.OTHER_BUILD in case.schemes for case in options.cases):
            parser.error("--against needs a case that times the scheme libwfe")
    options.suites = [suite for suite in picked_suites(options) if suite in options.suite or not options.suite]
    if not options.suites:
        parser.error("no case matches all of --suite, --case, --structure and --scheme")
    return options
