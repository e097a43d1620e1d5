"""Finds which sites the scenarios need, without a run of all the scenarios for each site.

All the sites are weakened together. When a trial fails, bisection finds a site without which it
would have passed. If the trial also fails with only that site weakened, the site is caught.
Otherwise it fails only in company, and is put aside, to be tried for a while with fewer companions.
Either way the scenario goes on without it. So each catch is of one site alone.
"""
import os
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, Optional

from sites import STRENGTHS, Site, output_of

ALL_TRIALS = 2**63
ASIDE_TRIALS = 200


@dataclass
class Failure:
    scenario: str
    seed: int
    cause: str


def fail_unweakened(failure: Failure) -> NoReturn:
    sys.exit(f"error: ./run explore {failure.scenario} {failure.seed} fails with nothing weakened: "
             f"{failure.cause}")


@dataclass
class Search:
    program: Path
    kept: int  # the strengths that a weakened site may still have
    folders: dict[str, set[str]]  # for each scenario, those whose code it runs
    factor: int = 1  # times as many seeds as the quick form has
    caught: dict[Site, Failure] = field(default_factory=dict)
    reached: dict[str, set[Site]] = field(default_factory=dict)  # by each scenario

    def setting(self, sites: list[Site]) -> str:
        return " ".join(f"{address:x}:{self.kept}" for site in sites for address in site.addresses)

    def run(self, sites: list[Site], scenario: str, seed: int, trials: int) -> Optional[Failure]:
        numbers = map(str, (seed, trials, self.factor))
        result = subprocess.run([self.program, "--from", scenario, *numbers],
                                env={**os.environ, "WFE_WEAKEN": self.setting(sites)},
                                capture_output=True, text=True, errors="replace", check=False)
        reached = re.search(r"^reached:(.*)", result.stdout, re.M)
        if reached is None:
            sys.exit(f"error: {scenario} ended with status {result.returncode}: {result.stderr}")
        addresses = {int(address, 16) for address in reached[1].split()}
        self.reached.setdefault(scenario, set()).update(
            site for site in sites if addresses.intersection(site.addresses))
        failed = re.search(r"^FAILED \S+ seed (\d+): (.*)", result.stdout, re.M)
        return Failure(scenario, int(failed[1]), failed[2]) if failed else None

    def blame(self, sites: list[Site], failure: Failure) -> Optional[Site]:
        """The last of the shortest start of `sites` with which the trial fails on its own."""
        def fails(count: int) -> Optional[Failure]:
            return self.run(sites[:count], failure.scenario, failure.seed, 1)

        if not fails(len(sites)):
            return None
        passing, failing = -1, len(sites)
        while failing - passing > 1:
            middle = (passing + failing) // 2
            passing, failing = (passing, middle) if fails(middle) else (middle, failing)
        if failing == 0:
            fail_unweakened(failure)
        return sites[failing - 1]

    def try_scenario(self, sites: list[Site], scenario: str, seed: int, trials: int) -> None:
        aside: dict[Site, int] = {}
        while sites and (failure := self.run(sites, scenario, seed, trials)):
            culprit = self.blame([s for s in sites if s in self.reached[scenario]], failure)
            if culprit is None:
                sys.exit(f"error: {scenario} {failure.seed} does not replay: {failure.cause}")
            sites = [site for site in sites if site is not culprit]
            seed = failure.seed
            if alone := self.run([culprit], scenario, seed, 1):
                self.caught[culprit] = alone
            else:
                aside[culprit] = seed
        if aside:
            self.try_scenario(list(aside), scenario, min(aside.values()), min(trials, ASIDE_TRIALS))

    def try_all(self, sites: list[Site], scenarios: list[str], trials: int) -> None:
        for scenario in scenarios:
            self.try_scenario([site for site in sites if site.addresses and site not in self.caught
                               and site.folder in self.folders[scenario]], scenario, 0, trials)

    def has_reached(self, site: Site) -> bool:
        return any(site in sites for sites in self.reached.values())


def survey(program: Path, sites: list[Site], trials: int) -> dict[str, set[str]]:
    """Runs the start of each scenario with nothing weakened, to see which folders it is about."""
    search = Search(program, STRENGTHS["seq_cst"], {})
    for scenario in output_of(str(program), "--list").split():
        if failure := search.run(sites, scenario, 0, trials):
            fail_unweakened(failure)
    return {name: {site.folder for site in found} for name, found in search.reached.items()}
