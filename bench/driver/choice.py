"""Finding the suites, and narrowing them to what the command line picks."""

import argparse
import importlib
from dataclasses import replace
from pathlib import Path

from .suite import Case, Role, Scheme, Suite

BENCH = Path(__file__).resolve().parent.parent


def load(name: str) -> Suite:
    """Fills in what the description leaves to its defaults."""
    suite: Suite = importlib.import_module(f"bench.{name}.suite").SUITE
    cases = [replace(c, schemes=c.schemes or suite.schemes, structure=c.structure or name) for c in suite.cases]
    keys = {case.key for case in cases}
    named = {goal.case_key for goal in suite.goals}.union(*(chart.case_keys for chart in suite.charts))
    if len(keys) < len(cases) or not named <= keys:
        cause = "two cases have one key" if named <= keys else f"no case has the key {min(named - keys)}"
        raise SystemExit(f"error: bench/{name}/suite.py: {cause}")
    return replace(suite, name=name, cases=cases, csv=suite.csv or f"{name}.csv")


def find_suites() -> list[Suite]:
    folders = (path.parent for path in sorted(BENCH.glob("*/suite.py")))
    return [load(folder.name) for folder in folders if (folder / "CMakeLists.txt").exists()]


def on_other_build(scheme: Scheme) -> Scheme:
    return replace(
        scheme, name=f"{scheme.name}@other", label=f"{scheme}, other build", role=Role.REFERENCE, copy_of=scheme
    )


def schemes_in(case: Case, options: argparse.Namespace) -> list[Scheme]:
    """The other build runs right after this one."""
    picked = [scheme for scheme in case.schemes if not options.scheme or scheme.name in options.scheme]
    picked = [scheme for scheme in picked if scheme.in_final or not options.final]
    schemes: list[Scheme] = []
    for scheme in case.schemes:
        is_ours = scheme.role is Role.OURS
        if (scheme in picked or (picked and scheme.always)) and (is_ours or not options.no_peers):
            schemes += [scheme, on_other_build(scheme)] if is_ours and options.against and not case.traced else [scheme]
    return schemes


def with_threads(case: Case, counts: list[int]) -> list[Case]:
    if not counts:
        return [case]
    rounded = (count + -count % case.threads_multiple for count in counts)
    return [replace(case, threads=count) for count in rounded if case.threads is not None]


def narrowed(suite: Suite, options: argparse.Namespace) -> Suite:
    """An option that is not given picks all. Cases that differed only in their threads run once."""
    chosen: dict[str, Case] = {}
    for case in suite.cases:
        asked = ((options.suite, suite.name), (options.case, case.key), (options.structure, case.structure))
        if all(not names or name in names for names, name in asked) and (schemes := schemes_in(case, options)):
            values = {**case.values, **(case.smoke if options.smoke else {})}
            for variant in with_threads(replace(case, schemes=schemes, values=values), options.threads):
                chosen.setdefault(str(variant) if options.threads else case.key, variant)
    return replace(suite, cases=list(chosen.values()))


def programs(suite: Suite, of_other_build: bool) -> list[str]:
    schemes = (scheme for case in suite.cases for scheme in case.schemes)
    return sorted({scheme.program for scheme in schemes if (scheme.copy_of is not None) == of_other_build})
