"""usage: main.py TREE [--quick | FILE[:LINE]]

Weakens each memory ordering in TREE, or those of one file or line, and says which the scenarios
need. Fails if one is not needed and has no reason beside it. See docs/internals/schedules.md.
"""
import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Optional

from search import ALL_TRIALS, Search, survey
from sites import ACQUIRES, MARKER, RELEASES, TOTAL, Site, find_sites

# Most weakenings are caught within a scenario's first trials, so all scenarios get those first.
FIRST_TRIALS = (30, 150)
SURVEY_TRIALS = 5
# An ordering that is about to fail the command gets this many times as many seeds.
LAST_FACTOR = 5
# The quick form takes the public headers, and one in so many of the other sites.
SAMPLE = 12
# What each weakening leaves of an ordering, and its name.
WEAKENINGS = {0: "relaxed", ACQUIRES | RELEASES: "not seq_cst", ACQUIRES: "acquire",
              RELEASES: "release"}

CAUGHT = "caught"
SAME_CODE = "caught when relaxed; acquire and release would be the same instruction"
KEPT = "not caught, and kept for a reason"
UNEXPLAINED = "NOT CAUGHT, and no reason is given"


def applies(kept: int, site: Site) -> bool:
    if kept == ACQUIRES | RELEASES:
        return site.strength & TOTAL != 0 and site.kind != "compiler-fence"
    return kept == 0 or site.strength == ACQUIRES | RELEASES


def is_same_code(site: Site) -> bool:
    """Whether it would be the same instruction if it only acquired and released."""
    return site.strength & TOTAL != 0 and site.kind in ("load", "update")


def search_for(search: Search, sites: list[Site]) -> Search:
    scenarios = list(search.folders)
    sites = [site for site in sites if applies(search.kept, site)]

    def report(stage: str) -> None:
        if sites:
            print(f"as {WEAKENINGS[search.kept]}: {len(search.caught)} of {len(sites)} caught after "
                  f"{stage}", file=sys.stderr)

    for trials in FIRST_TRIALS:
        search.try_all(sites, scenarios, trials)
    report("the first trials of each scenario")
    # Those that reach the most of what is left go first.
    scenarios.sort(key=lambda name: -len(search.reached.get(name, set()) - search.caught.keys()))
    search.try_all(sites, scenarios, ALL_TRIALS)
    report("all quick trials")
    # The quick seeds catch some only by luck, which any change to the source may end.
    doubtful = [site for site in sites if not site.has_reason and search.has_reached(site)
                and (search.kept == 0 or not is_same_code(site))]
    search.factor = LAST_FACTOR
    scenarios.sort(key=lambda name: len(search.reached.get(name, set()) & set(doubtful)) == 0)
    search.try_all(doubtful, scenarios, ALL_TRIALS)
    return search


def judge(site: Site, searches: list[Search]) -> tuple[str, str]:
    """Gives the verdict, and what it rests on."""
    tried = [search for search in searches if applies(search.kept, site)]
    missed = [search for search in tried if site not in search.caught]
    failure = next((search.caught[site] for search in tried[::-1] if site in search.caught), None)
    if failure is not None:
        evidence = f"{failure.scenario} {failure.seed}: {failure.cause}"
        if not missed or missed == tried[:1]:
            return CAUGHT, evidence
        if is_same_code(site):
            return SAME_CODE, evidence
    if not tried[0].has_reached(site):
        has_reason = site.has_reason or site.file_has_reason
        return KEPT if has_reason else UNEXPLAINED, "no scenario runs it"
    return KEPT if site.has_reason else UNEXPLAINED, f"passes as {WEAKENINGS[missed[0].kept]}"


def select(sites: list[Site], argument: Optional[str]) -> list[Site]:
    if argument == "--quick":
        needed = [site for site in sites if not site.has_reason and not site.file_has_reason]
        return [site for index, site in enumerate(needed)
                if site.path.startswith("include/") or index % SAMPLE == 0]
    path, _, line = (argument or "").partition(":")
    if line and not line.isdigit():
        sys.exit(f"error: the line in {argument} is not a number")
    start = f"/{os.path.normpath(path)}" if path else ""
    return [site for site in sites if start in f"/{site.path}"
            and (not line or site.line <= int(line) <= site.last_line)]


def show_replay(site: Site, searches: list[Search]) -> None:
    for search in searches:
        if failure := search.caught.get(site):
            print(f"as {WEAKENINGS[search.kept]}: WFE_WEAKEN='{search.setting([site])}' "
                  f"./run explore {failure.scenario} {failure.seed}")


def main() -> None:
    tree, argument = Path(sys.argv[1]), next(iter(sys.argv[2:]), None)
    program = tree / "explore"
    all_sites = find_sites(tree, program)
    sites = select(all_sites, argument)
    if not sites:
        sys.exit(f"error: no ordering stronger than relaxed is at {argument}")
    weakenings = [0] if argument == "--quick" else list(WEAKENINGS)
    folders = survey(program, all_sites, SURVEY_TRIALS)
    with ThreadPoolExecutor() as pool:
        searches = list(pool.map(lambda kept: search_for(Search(program, kept, folders), sites),
                                 weakenings))
    labels = {CAUGHT: "caught", SAME_CODE: "in part", KEPT: "kept", UNEXPLAINED: "MISSED"}
    counts: Counter[str] = Counter()
    for site in sites:
        verdict, evidence = judge(site, searches)
        counts[verdict] += 1
        print(f"{labels[verdict]:8}{str(site):58} {evidence[:100]}")
    if len(sites) == 1:
        show_replay(sites[0], searches)
    print(f"Of {len(sites)} orderings:")
    for verdict in labels:
        print(f"{counts[verdict]:6} {verdict}")
    if counts[UNEXPLAINED]:
        sys.exit(f"error: for each that is MISSED, add a scenario that needs it, or weaken it, or "
                 f"give the reason after \"{MARKER}\" in a comment in or above its function")


if __name__ == "__main__":
    main()
