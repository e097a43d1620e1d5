"""Finds the memory orderings in src/ and include/, and the calls of hooks that each became."""
import os
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Optional

# The strengths of runtime/order.h.
ACQUIRES, RELEASES, TOTAL = 1, 2, 4
STRENGTHS = {"relaxed": 0, "consume": 1, "acquire": 1, "release": 2, "acq_rel": 3, "seq_cst": 7}
MARKER = "Kept:"

OPERATIONS = (r"load|store|exchange|compare_exchange|fetch_(?:add|sub|and|or|xor)|"
              r"(?:add|sub|and|or|xor)_fetch|thread_fence|signal_fence|init")
# These say no more than seq_cst, so each call is a site, in place of the ordering inside.
WRAPPERS = ("full_fence", "word_load", "word_store")
WRAPPER_DEFINITION = re.compile(rf"^static inline \w+ (?:{'|'.join(WRAPPERS)})\(.*?\n}}", re.S | re.M)
CALL = re.compile(rf"(\b(?:__)?atomic_|\bword_(?=load\(|store\()|\.|->)({OPERATIONS})(\w*)\(|"
                  r"\bfull_fence\(")
ORDER = re.compile(r"\b(?:memory_order_|__ATOMIC_)(\w+)")
COMMENT_OR_STRING = re.compile(
    r"/\*.*?\*/|//[^\n]*|\"(?:\\.|[^\"\\\n])*\"|'(?:\\.|[^'\\\n])'", re.S)


@dataclass(eq=False)
class Site:
    """An atomic operation or a fence in the source. Two of a kind on one line are one site."""

    path: str
    line: int
    last_line: int
    kind: str  # load, store, update, fence or compiler-fence
    strength: int
    has_reason: bool  # in its function, or in the comment above that
    file_has_reason: bool  # in the file's opening comment
    addresses: list[int] = field(default_factory=list)  # that its calls of a hook return to

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path)

    def __str__(self) -> str:
        return f"{self.path}:{self.line} {name_of(self.strength)} {self.kind}"


def name_of(strength: int) -> str:
    return {value: name for name, value in STRENGTHS.items()}[strength]


def kind_of(operation: str) -> str:
    kinds = {"load": "load", "store": "store", "init": "store", "thread_fence": "fence",
             "signal_fence": "compiler-fence"}
    return kinds.get(operation, "update")


def make_site(path: str, text: str, lines: range, kind: str, strength: int) -> Site:
    rows = text.split("\n")
    ends = [number for number, row in enumerate(rows, 1) if row.startswith("}")]
    start = max((end for end in ends if end < lines[0]), default=0)
    stop = min((end for end in ends if end >= lines[-1]), default=len(rows))
    opening = text[:text.find("*/")] if text.startswith("/*") else ""
    scope = "\n".join(rows[start:stop])[len(opening) if start == 0 else 0:]
    return Site(path, lines[0], lines[-1], kind, strength, MARKER in scope, MARKER in opening)


def own_arguments(code: str, start: int) -> tuple[str, int]:
    """The arguments that begin here, less what is in further parentheses, and where they end."""
    depth, arguments = 1, ""
    for end in range(start, len(code)):
        depth += (code[end] == "(") - (code[end] == ")")
        if depth == 0:
            break
        arguments += code[end] if depth == 1 else ""
    return arguments, end


def blank(found: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", found[0])


def sites_in(path: str, text: str) -> Iterator[Site]:
    code = COMMENT_OR_STRING.sub(blank, text)
    code = WRAPPER_DEFINITION.sub(blank, code)
    for call in CALL.finditer(code):
        if call[1] in (".", "->") and not path.endswith(".hpp"):
            continue
        arguments, end = own_arguments(code, call.end())
        orders = ORDER.findall(arguments) or ["relaxed" if call[2] == "init" else "seq_cst"]
        lines = range(code.count("\n", 0, call.start()) + 1, code.count("\n", 0, end) + 2)
        yield make_site(path, text, lines, kind_of(call[2] or "thread_fence"),
                        STRENGTHS[orders[0].lower()])


def output_of(*command: str, given: str = "") -> str:
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout


def hook_calls(tree: Path, program: Path) -> Iterator[tuple[int, str, str, int]]:
    """For each call of an atomic's hook: where it returns to, its kind, its file and its line."""
    calls = re.findall(rf"(?:call|bl)\s.*<__tsan_atomic\d*_({OPERATIONS})\w*>\n *(\w+):",
                       output_of("objdump", "-d", "--no-show-raw-insn", str(program)))
    answers = output_of("addr2line", "-a", "-f", "-i", "-p", "-e", str(program),
                        given="".join(f"{int(address, 16) - 1:#x}\n" for _, address in calls))
    for (operation, address), answer in zip(calls, re.split(r"^0x\w+: ", answers, flags=re.M)[1:]):
        frames = re.findall(r"(\S+) at (.*):(\d+)", answer)
        _, path, line = next(frame for frame in frames if frame[0] not in WRAPPERS)
        relative = os.path.normpath(path.rpartition(f"/{tree.name}/")[2])
        yield int(address, 16), kind_of(operation), relative, int(line)


def owner_of(sites: list[Site], kind: str, line: int) -> Optional[Site]:
    """A call in a macro's argument has the line where the macro begins, which may be earlier."""
    alike = [site for site in sites if site.kind == kind]
    inside = [site for site in alike if site.line <= line <= site.last_line]
    after = [site for site in alike if line < site.line <= line + 2]
    return inside[-1] if inside else next(iter(after), None)


def find_sites(tree: Path, program: Path) -> list[Site]:
    """Those stronger than relaxed. An operator on an _Atomic object shows only when compiled."""
    files: dict[str, list[Site]] = {}
    for file in sorted([*tree.glob("include/**/*.h*"), *tree.glob("src/**/*.[ch]")]):
        path = str(file.relative_to(tree))
        by_strength = sorted(sites_in(path, file.read_text()), key=lambda site: site.strength)
        strongest = {(site.line, site.kind): site for site in by_strength}
        files[path] = [strongest[key] for key in sorted(strongest)]
    for address, kind, path, line in hook_calls(tree, program):
        if path in files:
            site = owner_of(files[path], kind, line)
            if site is None:
                site = make_site(path, (tree / path).read_text(), range(line, line + 1), kind,
                                 STRENGTHS["seq_cst"])
                files[path].append(site)
            site.addresses.append(address)
    return [site for sites in files.values() for site in sites if site.strength != 0]
