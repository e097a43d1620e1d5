"""The schemes: which program runs each, how it is tuned, and what readers see it called."""

from dataclasses import dataclass

# Retires between a peer's cleanups. Each peer gets, in each case, the one that is fastest.
BATCHES = (32, 128, 512, 2048, 8192)


@dataclass(frozen=True)
class Scheme:
    name: str
    label: str
    program: str
    settings: tuple[int, ...] = (0,)  # a peer's batches, or libwfe's max_threads: libwfe is not tuned
    mix: str | None = None  # in place of the case's own
    stall: str | None = None  # likewise


SLOTS = Scheme("libwfe", "libwfe, slots", "libwfe")
SECTIONS = Scheme("libwfe-section", "libwfe, sections", "libwfe-section")
UNBOUNDED = Scheme("libwfe-unbounded", "libwfe, unbounded sections", "libwfe-unbounded")
SLOTS_COMPILED_IN = Scheme("libwfe-slot", "libwfe, slots, compiled in", "libwfe-slot")
LARGE_TABLE = Scheme("libwfe-4096", "libwfe, slots, max_threads 4,096", "libwfe", (4096,))
SLOT_KEPT = Scheme("libwfe-kept", "libwfe, slot kept between reads", "libwfe", mix="keep")

CK_EPOCH = Scheme("ck_epoch", "ck_epoch", "ck_epoch", BATCHES)
CK_HP = Scheme("ck_hp", "ck_hp", "ck_hp", BATCHES)
LIBURCU = Scheme("liburcu", "liburcu", "liburcu", BATCHES)
CK_HP_KEPT = Scheme("ck_hp-kept", "ck_hp, pointer kept between reads", "ck_hp", BATCHES, mix="keep")

HAZARD_ERAS = Scheme("HE", "Hazard Eras", "HE", BATCHES)
INTERVALS = Scheme("2GEIBR", "Interval-based reclamation", "2GEIBR", BATCHES)
LEAK = Scheme("leak", "Never freeing", "leak")

# Controls, which take turns with the schemes that they are compared to.
SLOTS_UNSTALLED = Scheme("libwfe-unstalled", "slots with no stall", "libwfe", stall="none")
SECTIONS_UNSTALLED = Scheme("libwfe-section-unstalled", "sections with no stall", "libwfe-section", stall="none")
OTHER_BUILD = Scheme("other", "the other build", "other")

OURS = (SECTIONS, UNBOUNDED, SLOTS, SLOTS_COMPILED_IN, LARGE_TABLE, SLOT_KEPT)
# The libraries that the goals are set against; the other peers are for reference.
RIVALS = (CK_EPOCH, CK_HP, LIBURCU)
REFERENCES = (HAZARD_ERAS, INTERVALS, LEAK)
ALL = (*OURS, *RIVALS, CK_HP_KEPT, *REFERENCES, SLOTS_UNSTALLED, SECTIONS_UNSTALLED)
