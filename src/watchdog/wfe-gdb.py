"""The gdb command `wfe-report`: the watchdog's report of each arena, from a process or a core.

A core cannot run the library's code, so this computes the report again from memory. Each function
names the C function that it follows, and `./run tools gdb` fails when their results differ. The
layout comes from the debug information. Nothing is written, and no lock is needed.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Iterator, NamedTuple

import gdb

ALARMS = ("held", "retired", "bound", "stall", "threads", "loop")
REPORT_READERS = 8
WORD = 1 << 64
NO_ERA = 0
ENDLESS = WORD - 1
BY_VALUE = 1 << 63
NS_PER_MS = 1_000_000
# Above any true count of records or slots, so that damaged memory cannot keep gdb busy.
MOST_ENTRIES = 1 << 17
ESCAPED = re.compile('["\\\\\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\udc80-\udcff]')


class Damaged(Exception):
    """The memory cannot be that of a sound arena."""


class Holding(NamedTuple):
    """An era that a thread has published, the last era whose blocks that pins, and its place."""

    era: int
    reach: int
    place: str


@dataclass
class Reader:
    """As wfe_reader_t."""

    thread_id: int
    oldest: Holding
    stood_ms: int
    pinned_bytes: int


def single(era: gdb.Value, place: str) -> Holding:
    return Holding(int(era), int(era), place)


def entries(count: gdb.Value) -> range:
    if int(count) > MOST_ENTRIES:
        raise Damaged(f"it has a count of {int(count)}")
    return range(int(count))


def indexes(array: gdb.Value) -> range:
    return range(array.type.sizeof // array[0].type.sizeof)


def at_least_zero(total: int) -> int:
    """A sum of counters that wrap, which a thread that was stopped halfway can leave below zero."""
    return total % WORD if total % WORD < WORD // 2 else 0


def quoted(name: str) -> str:
    """As wfe_write_quoted(). Stray bytes come as Python's surrogate escapes."""

    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        if match[0] in '"\\':
            return "\\" + match[0]
        return f"\\x{code & 0xFF:02x}" if code >= 0xDC80 else f"\\u{code:04x}"

    return '"' + ESCAPED.sub(escape, name) + '"'


def ceiling(name: str, value: int) -> str:
    return f", {name} {value}" if value != 0 else ""


class Arena:
    """One arena, in the copy of the library whose registry.c is `source`."""

    def __init__(self, pointer: gdb.Value, source: gdb.Symtab) -> None:
        self.arena = pointer
        self.source = source
        self.domain = pointer["domain"]
        self.era = int(self.domain["clock"]["era"])
        self.records = [self.domain["records"][i] for i in entries(self.domain["record_count"])]
        self.watchdog: gdb.Value | None = None
        if int(pointer["watcher"]) != 0:
            # By a function's parameter, since the program may have a `struct watchdog` of its own.
            pointer_type = self.symbol("wfe_watchdog_refuse").type.fields()[0].type
            self.watchdog = pointer["watcher"].cast(pointer_type)

    def symbol(self, name: str) -> gdb.Symbol:
        """One of the library's globals, or else a constant that registry.c sees."""
        if name.startswith("wfe_"):
            found = self.source.objfile.lookup_global_symbol(name)
        else:
            found = gdb.lookup_symbol(name, self.source.static_block())[0]
        if found is None:
            raise gdb.GdbError(f"libwfe's debug information lacks {name}.")
        return found

    def name(self) -> str:
        field = self.arena["name"]
        raw = bytes(gdb.selected_inferior().read_memory(field.address, field.type.sizeof - 1))
        return raw.split(b"\0")[0].decode("utf-8", "surrogateescape")

    def watched(self, field: str) -> int:
        return int(self.watchdog[field]) if self.watchdog is not None else 0

    def total(self, field: str) -> int:
        return sum(int(record[field]) for record in self.records)

    def retired(self) -> tuple[int, int]:
        """Blocks and bytes, as wfe_ledger_retired()."""
        blocks, size = int(self.domain["guest_blocks"]), int(self.domain["guest_bytes"])
        for record in self.records:
            out = record["ledger"]["out"]
            blocks += int(record["handle"]["batch_blocks"]) - sum(int(out[i]) for i in indexes(out))
            size += int(record["handle"]["batch_bytes"]) - int(record["ledger"]["out_bytes"])
        return at_least_zero(blocks), at_least_zero(size)

    def allocated(self) -> tuple[int, int]:
        """Blocks and bytes, as wfe_cache_in_use() less wfe_cache_freed_without()."""
        heap = self.domain["heap"]
        strides = self.symbol("wfe_class_strides").value()
        *free, large = (int(heap["returned_blocks"][i]) for i in indexes(heap["returned_blocks"]))
        blocks, size = -large, -int(heap["returned_large_bytes"])
        for record in self.records:
            cache = record["cache"]
            blocks += int(cache["out_blocks"])
            size += int(cache["out_bytes"])
            sizes, bins = cache["sizes"], record["handle"]["bins"]
            for i in indexes(sizes):
                free[i] += int(sizes[i]["capacity"]) - int(bins[i]["room"])
        return blocks - sum(free), size - sum(n * int(strides[i]) for i, n in enumerate(free))

    def sections(self, record: gdb.Value) -> Iterator[Holding]:
        """As add_sections(), with the reach that note_sections() gives them."""
        handle = record["handle"]
        if int(handle["depth"]) == 0:
            return
        unbounded, nested = int(handle["unbounded"]), int(record["nested"])
        lower, upper, walk_era = (int(handle[name]) for name in ("lower", "upper", "walk_era"))
        if walk_era != NO_ERA:
            upper = max(upper, walk_era + int(self.symbol("WALK_GRACE").value()))
        revoked = int(record["revoked"])
        yield Holding(unbounded, ENDLESS if unbounded > revoked else NO_ERA, "unbounded section")
        yield Holding(nested, ENDLESS, "unbounded section")
        place = "unbounded section" if nested != NO_ERA else "section"
        yield Holding(lower, upper if lower > revoked else NO_ERA, place)

    def holdings(self, record: gdb.Value) -> list[Holding]:
        """In the order of read_holdings(), where the first of equal eras wins."""
        handle, outer = record["handle"], record["outer"]
        found = list(self.sections(record))
        for place, slots, used in (
            ("slot", record["numbered"], "slots_used"),
            ("spare slot", handle["spare"], "spare_used"),
            ("destructor slot", record["numbered"] + self.domain["bank_slots"], "slots_used"),
        ):
            found += (single(slots[i]["era"], f"{place} {i}") for i in entries(record[used]))
        found.append(single(handle["reservation"][0], "protect"))
        found.append(Holding(int(outer["lower"]), int(outer["upper"]), "destructor slot 0"))
        if int(record["helped"]["source"]) != 0:
            found.append(Holding(int(record["helped"]["era"]), NO_ERA, "help"))
        found.append(single(record["handover_era"], "help"))
        return [held for held in found if NO_ERA < held.era < BY_VALUE]

    def pinned_bytes(self, holdings: list[list[Holding]]) -> list[int]:
        """For each record, as find_pinners() and pinned_bytes()."""
        totals = [0] * len(self.records)
        pinners: set[int] = set()
        for position, record in enumerate(self.records):
            used = int(record["lists_used"])
            for parked in (record["parked"][i] for i in range(used.bit_length()) if used >> i & 1):
                key, youngest, pinner = (int(parked[it]) for it in ("key", "youngest", "pinner"))
                if position != pinner < len(totals) and len(pinners) < REPORT_READERS:
                    pinners.add(pinner)
                for reader in {position} | ({pinner} & pinners):
                    if any(held.era <= key and youngest <= held.reach for held in holdings[reader]):
                        totals[reader] += int(parked["bytes"])
        return totals

    def attached(self) -> dict[int, gdb.Value]:
        """The members that have a thread, by position."""
        members = (record.cast(self.arena["vacant"].type) for record in self.records)
        return {i: member for i, member in enumerate(members) if int(member["owner"]) != 0}

    def stood_ms(self, position: int, member: gdb.Value, era: int) -> int:
        """Up to the last poll: a core does not say what time it is."""
        if self.watchdog is None:
            return 0
        seen = self.watchdog["history"]["sightings"][position]
        if (int(seen["era"]), int(seen["attachment"])) != (era, int(member["attachments"])):
            return 0
        return max(0, self.watched("polled_ns") - int(seen["since_ns"])) // NS_PER_MS

    def readers(self) -> list[Reader]:
        """As wfe_readers_find(), but all of them."""
        found = []
        holdings = [self.holdings(record) for record in self.records]
        pinned_bytes = self.pinned_bytes(holdings)
        for position, member in self.attached().items():
            old = [held for held in holdings[position] if held.era < self.era]
            if old:
                oldest = min(old, key=lambda held: held.era)
                stood_ms = self.stood_ms(position, member, oldest.era)
                pinned = pinned_bytes[position]
                if stood_ms != 0 or pinned != 0:
                    found.append(Reader(int(member["thread_id"]), oldest, stood_ms, pinned))
        stall_ms = int(self.watchdog["history"]["stall_ms"]) if self.watchdog is not None else 0
        return sorted(
            found, key=lambda it: (not 0 < stall_ms <= it.stood_ms, -it.pinned_bytes, it.oldest.era)
        )

    def figures(self) -> Iterator[str]:
        """As text_report(), up to the readers."""
        domain, supply = self.domain, self.domain["heap"]["supply"]
        alarms = ", ".join(name for i, name in enumerate(ALARMS) if self.watched("alarms") >> i & 1)
        state = f"ALARM: {alarms}" if alarms else "no alarm"
        refusing = "; refusing allocations" if self.watched("refusing") else ""
        yield f"arena {quoted(self.name())}: {state}{refusing}"

        held, limit = int(supply["held"]), int(supply["limit"])
        peak = max(held, int(supply["peak_held"]))
        yield f"  held     {held} bytes, peak {peak}" + ceiling("limit", limit % ENDLESS)
        blocks, size = self.retired()
        all_blocks, all_size = self.allocated()
        live_blocks, live_size = at_least_zero(all_blocks - blocks), at_least_zero(all_size - size)
        yield f"  live     {live_size} bytes in {live_blocks} blocks"
        bound = ceiling("bound", self.watched("retired_bound"))
        yield f"  retired  {size} bytes in {blocks} blocks{bound}"
        if kept := int(domain["hold_blocks"]):
            yield f"  holds keep {int(domain['hold_bytes'])} bytes in {kept} of those blocks"
        if revocations := int(domain["revocations"]):
            yield f"  leases were revoked {revocations} times"
        if lapses := self.total("lapses"):
            yield f"  walks lapsed {lapses} times"
        threads, failed = len(self.attached()), int(self.arena["failed_allocs"])
        yield f"  era {self.era}, threads {threads}, failed allocations {failed}"
        longest = max((int(record["longest_loop"]) for record in self.records), default=0)
        yield (
            f"  slow paths {int(domain['started'])}, helps {self.total('helps')}, "
            f"longest loop {longest}, bound {len(self.records) + 1}"
        )

    def report(self) -> Iterator[str]:
        yield from self.figures()
        readers = self.readers()
        for reader in readers[:REPORT_READERS]:
            yield describe(reader)
        if len(readers) > REPORT_READERS:
            yield f"  and {len(readers) - REPORT_READERS} more"


def describe(reader: Reader) -> str:
    """As text_reader(), and then the number that gdb's `thread` command takes."""
    name, hint = "", ""
    for thread in gdb.selected_inferior().threads():
        if thread.ptid[1] == reader.thread_id:
            hint = f" [gdb thread {thread.num}]"
            try:
                name = thread.name or ""
            except UnicodeError:
                name = "?"
    stood = f" for {reader.stood_ms} ms" if reader.stood_ms != 0 else ""
    return (
        f"  thread {reader.thread_id} {quoted(name)} has held era {reader.oldest.era} in "
        f"{reader.oldest.place}{stood} and pins {reader.pinned_bytes} bytes{hint}"
    )


def all_arenas() -> Iterator[tuple[gdb.Value, gdb.Symtab]]:
    """Newest first, for each copy of the library in the process."""
    heads = [
        symbol
        for symbol in gdb.lookup_static_symbols("arenas")
        if symbol.symtab.filename.endswith("arena/registry.c")
    ]
    if not heads:
        raise gdb.GdbError("libwfe is not loaded, or its debug information was stripped.")
    for head in heads:
        seen = set()
        pointer = head.value()
        while int(pointer) != 0:
            if int(pointer) in seen:
                raise Damaged("it has a cycle")
            seen.add(int(pointer))
            yield pointer, head.symtab
            pointer = pointer["next"]


def show(line: str) -> None:
    """In a locale that lacks a character of a name, that is escaped too."""
    try:
        gdb.write(line + "\n")
    except UnicodeError:
        gdb.write(line.encode("ascii", "backslashreplace").decode() + "\n")


def show_arena(pointer: gdb.Value, source: gdb.Symtab, wanted: str) -> bool:
    """Whether it was shown. One arena that cannot be read does not hide the others."""
    try:
        arena = Arena(pointer, source)
        if wanted not in ("", arena.name()):
            return False
        for line in arena.report():
            show(line)
    except (gdb.MemoryError, Damaged) as error:
        show(f"the arena at {int(pointer):#x} cannot be read: {error}")
    return True


class ReportCommand(gdb.Command):
    """Print the watchdog's report of each libwfe arena.
Usage: wfe-report [NAME]

With NAME, only of the arenas that have this name. It works on a core file or a
stopped process, with or without a watchdog. A reader's line ends with the
number to give to the "thread" command. Its time is as of the last poll."""

    def __init__(self) -> None:
        super().__init__("wfe-report", gdb.COMMAND_DATA)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        if not gdb.selected_inferior().threads():
            raise gdb.GdbError("wfe-report needs a process or a core file.")
        try:
            shown = sum(show_arena(pointer, source, argument) for pointer, source in all_arenas())
        except (gdb.MemoryError, Damaged) as error:
            raise gdb.GdbError(f"The list of arenas cannot be read: {error}") from error
        except gdb.error as error:
            raise gdb.GdbError(f"Is this script from another version of libwfe? {error}") from error
        if shown == 0:
            show(f"No arena has the name {quoted(argument)}." if argument else "There is no arena.")


ReportCommand()
