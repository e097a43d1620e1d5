"""The cases of the reclamation suite, and the command that runs one scheme on one of them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import schemes as s
from schemes import Scheme

STRUCTURES = {
    "object": "One shared object",
    "hash_map": "Hash map",
    "tree": "Tree",
    "list": "List",
    "kp_queue": "Kogan-Petrank queue",
    "turn_queue": "Turn queue",
    "stack": "Stack",
}
MIXES = {"write": "writes", "read": "90% reads", "lookup": "reads only", "relay": "relay"}
STALLS = {"held": "stalled reader", "released": "stalled reader lets go", "traced": "memory during a stall"}
KEYS = 100_000
CORES = len(os.sched_getaffinity(0))

WITH_SLOTS = (s.SLOTS, *s.RIVALS, *s.REFERENCES)
WITH_SECTIONS = (s.SECTIONS, *WITH_SLOTS)
EVERY_WAY = (s.SECTIONS, s.UNBOUNDED, s.SLOTS_COMPILED_IN, *WITH_SLOTS)
ON_ONE_OBJECT = (s.SECTIONS, s.UNBOUNDED, s.SLOTS, s.SLOT_KEPT, *s.RIVALS, s.CK_HP_KEPT)


@dataclass(frozen=True)
class Case:
    key: str  # what --case calls it
    structure: str
    mix: str = "write"
    threads: int = CORES
    stall: str = "none"
    keys: int = KEYS
    schemes: tuple[Scheme, ...] = WITH_SECTIONS

    @property
    def name(self) -> str:
        plural = "s" * (self.threads > 1)
        if self.structure == "object":
            return f"{STRUCTURES[self.structure]}, {self.threads} reader{plural}"
        words = [STRUCTURES[self.structure], MIXES[self.mix], f"{self.threads} thread{plural}"]
        if self.stall != "none":
            words.append(STALLS[self.stall])
        if self.keys != KEYS:
            words.append(f"{self.keys // KEYS} times the keys")
        return ", ".join(words)

    def settings(self, scheme: Scheme) -> tuple[int, ...]:
        """A batch plays no part where nothing is retired."""
        retires = self.mix != "lookup" or self.structure == "object"
        return scheme.settings if retires else scheme.settings[:1]

    def command(self, build: Path, scheme: Scheme, setting: int, seconds: float) -> list[str]:
        if self.threads > 4 * CORES and self.stall != "traced":
            seconds *= 3  # so that every thread gets several turns on a core
        words = (self.structure, scheme.mix or self.mix, scheme.stall or self.stall)
        numbers = (self.threads, self.keys, seconds, setting)
        return [str(build / f"measure_{scheme.program}"), *words, *map(str, numbers)]


ALL = (
    Case("object", "object", "lookup", schemes=ON_ONE_OBJECT),
    Case("object-single", "object", "lookup", threads=1, schemes=ON_ONE_OBJECT),
    Case("hash-lookup", "hash_map", "lookup", schemes=EVERY_WAY),
    Case("hash-read", "hash_map", "read", schemes=EVERY_WAY),
    Case("hash-write", "hash_map", schemes=(*EVERY_WAY, s.LARGE_TABLE)),
    Case("hash-single", "hash_map", threads=1),
    Case("hash-4-a-core", "hash_map", threads=4 * CORES),
    Case("hash-32-a-core", "hash_map", threads=32 * CORES),
    Case("hash-large", "hash_map", keys=10 * KEYS),
    Case("hash-stalled", "hash_map", stall="held", schemes=(s.SECTIONS_UNSTALLED, *WITH_SECTIONS, s.SLOTS_UNSTALLED)),
    Case("hash-lets-go", "hash_map", stall="released"),
    Case("hash-lets-go-single", "hash_map", threads=1, stall="released"),
    Case("stall-memory", "hash_map", stall="traced", schemes=(s.SECTIONS, s.SLOTS, *s.RIVALS)),
    Case("tree-write", "tree"),
    Case("tree-read", "tree", "read"),
    Case("list-write", "list"),
    Case("list-read", "list", "read"),
    Case("kp-queue", "kp_queue", schemes=WITH_SLOTS),
    Case("turn-queue", "turn_queue", schemes=WITH_SLOTS),
    Case("turn-queue-relay", "turn_queue", "relay", schemes=WITH_SLOTS),
    Case("stack", "stack", schemes=WITH_SLOTS),
)


def with_threads(case: Case, threads: int) -> Case:
    """A relay needs a consumer for each producer."""
    return replace(case, threads=threads + threads % 2 if case.mix == "relay" else threads)


def with_other_build(case: Case) -> Case:
    """The other build runs right after this one's shipped containers, wherever those are timed."""
    if s.SLOTS not in case.schemes or case.stall == "traced":
        return case
    after = case.schemes.index(s.SLOTS) + 1
    return replace(case, schemes=(*case.schemes[:after], s.OTHER_BUILD, *case.schemes[after:]))


def select(keys: list[str], structures: list[str], schemes: list[str], threads: list[int]) -> list[Case]:
    """An empty list means all, or for threads each case's own."""
    chosen: dict[str, Case] = {}
    for case in ALL:
        kept = tuple(scheme for scheme in case.schemes if not schemes or scheme.name in schemes)
        if kept and (not keys or case.key in keys) and (not structures or case.structure in structures):
            for count in threads or [case.threads]:
                variant = replace(with_threads(case, count), schemes=kept)
                chosen.setdefault(variant.name, variant)
    return list(chosen.values())
