"""The command line: which suites run, and with what."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from .choice import find_suites, narrowed, programs
from .suite import Suite

DESCRIPTION = """\
Benchmarks libwfe beside its peers. Results go to build/bench/results, as Markdown, CSV and SVG.

suites:
"""
EXAMPLES = """\
examples:
  ./run bench --suite reclaim
  ./run bench --case hash-write --scheme libwfe-section ck_epoch --runs 21
  ./run bench --suite alloc --against HEAD~1 --no-peers --minutes 2
  ./run bench --final"""
MOST_THREADS = 4000
# Shorter runs, so that more of them fit: runs differ more from each other than their turns do.
FINAL_MINUTES, FINAL_SECONDS = 11.5, 0.1


def make_parser(suites: list[Suite]) -> argparse.ArgumentParser:
    description = DESCRIPTION + "\n".join(f"  {suite.name:10}{suite.title}" for suite in suites)
    parser = argparse.ArgumentParser(
        prog="./run bench",
        description=description,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )

    def add_names(option: str, names: Iterable[str], words: str) -> None:
        parser.add_argument(option, nargs="+", default=[], choices=sorted(set(names)), metavar="NAME", help=words)

    cases = [case for suite in suites for case in suite.cases]
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--other-build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--seconds-spent", type=float, default=0, help=argparse.SUPPRESS)
    parser.add_argument("--print-needs", action="store_true", help=argparse.SUPPRESS)
    add_names("--suite", (suite.name for suite in suites), "all, or those that the options below pick from")
    add_names("--case", (case.key for case in cases), "see --list")
    add_names("--structure", (case.structure for case in cases), "%(choices)s")
    add_names("--scheme", (scheme.name for case in cases for scheme in case.schemes), "see --list")
    parser.add_argument("--no-peers", action="store_true", help="run only libwfe")
    parser.add_argument("--threads", nargs="+", default=[], type=int, metavar="N", help="in place of each case's own")
    parser.add_argument("--against", metavar="BUILD", help="also run the libwfe of this checkout or commit, in turns")
    parser.add_argument("--runs", type=int, help="of each scheme in each case (5, or 3 where a run is long)")
    parser.add_argument(
        "--minutes",
        type=float,
        help="take this long, building included, with as many runs as fit; but one, or --runs, at least",
    )
    parser.add_argument("--seconds", type=float, help="counted in each run (0.15)")
    parser.add_argument("--paper", action="store_true", help="5 runs of 10 s, as in the paper: hours")
    parser.add_argument("--smoke", action="store_true", help="only check that every case runs")
    parser.add_argument("--figures", action="store_true", help="also write the charts and CSV to docs/figures")
    parser.add_argument(
        "--final",
        action="store_true",
        help=f"the manual's tables and figures: --figures --minutes {FINAL_MINUTES} --seconds {FINAL_SECONDS}, "
        "with only the peers that they show",
    )
    parser.add_argument("--list", action="store_true", help="show the cases and their schemes")
    return parser


def parse() -> argparse.Namespace:
    """Adds `suites`, each with only the cases and schemes that are to run."""
    suites = find_suites()
    parser = make_parser(suites)
    options = parser.parse_args()
    if options.final:
        parser.set_defaults(figures=True, minutes=FINAL_MINUTES, seconds=FINAL_SECONDS)
        options = parser.parse_args()
    if not all(1 <= threads <= MOST_THREADS for threads in options.threads):
        parser.error(f"--threads must be 1 to {MOST_THREADS}")
    if options.runs is not None and options.runs < 1:
        parser.error("--runs must be at least 1")
    if options.seconds is not None and not 0.01 <= options.seconds <= 3600:
        parser.error("--seconds must be 0.01 to 3600")
    if options.minutes is not None and (options.smoke or options.paper or not 0 < options.minutes <= 1440):
        parser.error("--minutes must be above 0 and at most 1440; it and --final go with neither --smoke nor --paper")
    partial = (options.smoke, options.case, options.structure, options.scheme, options.threads, options.no_peers)
    if options.figures and any(partial):
        parser.error(
            "--figures and --final need whole suites: "
            "leave out --smoke, --case, --structure, --scheme, --no-peers and --threads"
        )
    options.suites = [picked for suite in suites if (picked := narrowed(suite, options)).cases]
    if not options.suites:
        parser.error("no case matches all of --suite, --case, --structure, --scheme and --threads")
    if options.against is not None and not any(programs(suite, of_other_build=True) for suite in options.suites):
        parser.error("--against needs a case that times libwfe")
    return options
