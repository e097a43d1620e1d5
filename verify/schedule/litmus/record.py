#!/usr/bin/env python3
"""usage: record.py HERD7 LIBDIR [COUNT] > verdicts.txt

Prints the litmus tests, each with the outcomes that herd7 allows under its rc11.cat, which is in
LIBDIR. They are the shapes below, and COUNT random programs. program.h explains the notation.
"""
import itertools
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterator

# A shape is tried with every combination of the choices for its fields.
CHOICES = {
    "w": ["rlx", "rel", "sc"],
    "v": ["rlx", "rel", "sc"],
    "r": ["rlx", "acq", "sc"],
    "s": ["rlx", "acq", "sc"],
    "u": ["rlx", "acq", "rel", "ar", "sc"],
    "f": ["acq", "rel", "ar", "sc"],
    "g": ["acq", "rel", "ar", "sc"],
}
SHAPES = {
    "MP": "Wx1:rlx Wy1:{w} | Ry:{r} Rx:rlx",
    "MP-all": "Wx1:{w} Wy1:{w} | Ry:{r} Rx:{r}",
    "MP-plain": "Wx1:na Wy1:{w} | Ry:{r} Px:na",
    "MP-fences": "Wx1:rlx F:{f} Wy1:rlx | Ry:rlx F:{g} Rx:rlx",
    "MP-fence-load": "Wx1:na F:{f} Wy1:rlx | Ry:{r} Px:na",
    "MP-store-fence": "Wx1:rlx Wy1:{w} | Ry:rlx F:{f} Rx:rlx",
    "MP-cas": "Wx1:rlx Wy1:rel | Cy12:{u} Rx:rlx",
    "MP-failed-cas": "Wx1:rlx Wy1:rel | Cy02:{u} Rx:rlx",
    "MP-membarrier": "Wx1:rlx L Wy1:rlx | Ry:rlx B Rx:rlx",
    "SB": "Wx1:{w} Ry:{r} | Wy1:{w} Rx:{r}",
    "SB-one-side": "Wx1:sc Ry:sc | Wy1:{w} Rx:{r}",
    "SB-exchange": "Xx1:{u} Ry:{r} | Xy1:sc Rx:sc",
    "SB-fences": "Wx1:rlx F:{f} Ry:rlx | Wy1:rlx F:{g} Rx:rlx",
    "SB-one-fence": "Wx1:rlx F:sc Ry:rlx | Wy1:{w} Rx:{r}",
    "SB-membarrier": "Wx1:rlx L Ry:rlx | Wy1:rlx B Rx:rlx",
    "SB-membarrier-alone": "Wx1:rlx Ry:rlx | Wy1:rlx B Rx:rlx",
    "LB": "Rx:{r} Wy1:{w} | Ry:{r} Wx1:{w}",
    "IRIW": "Wx1:{w} | Wy1:{w} | Rx:{r} Ry:{s} | Ry:{r} Rx:{s}",
    "IRIW-fences": "Wx1:{w} | Wy1:{w} | Rx:rlx F:{f} Ry:rlx | Ry:rlx F:{f} Rx:rlx",
    "IRIW-one-fence": "Wx1:{w} | Wy1:{w} | Rx:{r} F:sc Ry:rlx | Ry:sc Rx:sc",
    "WRC": "Wx1:{w} | Rx:{r} Wy1:{v} | Ry:{s} Rx:{s}",
    "WRC-fences": "Wx1:rlx | Rx:rlx F:{f} Wy1:rlx | Ry:rlx F:{g} Rx:rlx",
    "RWC": "Wx1:{w} | Rx:{r} Ry:sc | Wy1:sc Rx:sc",
    "RWC-fences": "Wx1:rlx | Rx:rlx F:{f} Ry:rlx | Wy1:rlx F:sc Rx:rlx",
    "ISA2": "Wx1:rlx Wy1:rel | Ry:{r} Wz1:{w} | Rz:acq Rx:rlx",
    "W+RWC": "Wx1:sc Wy1:{w} | Ry:{r} Rz:sc | Wz1:sc Rx:sc",
    "Z6.U": "Wx1:sc Wy1:{w} | Ay1:sc Ry:rlx | Wy3:sc Rx:sc",
    "RS-update": "Wx1:rlx Wy1:{w} | Ay2:{u} | Ry:acq Rx:rlx",
    "RS-own-store": "Wx1:rlx Wy1:{w} Wy2:rlx | Ry:{r} Rx:rlx",
    "RS-other-store": "Wx1:rlx Wy1:rel | Ry:rlx Wy2:{w} | Ry:acq Rx:rlx",
    "RS-between": "Wx1:rlx Wy1:rel Wy3:rlx | Wy2:{w} | Ry:acq Rx:rlx",
    "RS-fence": "Wx1:rlx F:{f} Wy1:rlx | Ay2:rlx | Ry:rlx F:acq Rx:rlx",
    "2+2W": "Wx1:{w} Wy2:{v} | Wy1:{w} Wx2:{v}",
    "2+2W-fences": "Wx1:rlx F:{f} Wy2:rlx | Wy1:rlx F:sc Wx2:rlx",
    "R": "Wx1:{w} Wy1:{w} | Wy2:{v} Rx:sc",
    "S": "Wx2:rlx Wy1:{w} | Ry:{r} Wx1:rlx",
    "CoRR": "Wx1:{w} | Wx2:{w} | Rx:rlx Rx:rlx | Rx:rlx Rx:rlx",
    "updates": "Ax1:{u} | Ax2:{u} | Wx4:rlx",
}
ORDERS = {"rlx": "relaxed", "acq": "acquire", "rel": "release", "ar": "acq_rel", "sc": "seq_cst"}
INSTRUCTION = re.compile(r"(.)([xyz]?)(\d*):?(\w*)")


def shaped_tests() -> Iterator[tuple[str, str]]:
    for name, shape in SHAPES.items():
        fields = list(dict.fromkeys(re.findall(r"{(\w)}", shape)))
        for choice in itertools.product(*(CHOICES[field] for field in fields)):
            yield ".".join([name, *choice]), shape.format(**dict(zip(fields, choice)))


def random_test(number: int) -> tuple[str, str]:
    chance = random.Random(number)
    values = itertools.count(1)

    def access(variable: str) -> str:
        code = chance.choice("WWWRRRX")
        order = chance.choice(CHOICES[{"W": "w", "R": "r", "X": "u"}[code]] + ["sc"])
        return f"{code}{variable}{'' if code == 'R' else next(values)}:{order}"

    count = chance.choice([2, 3, 3])
    threads = []
    for first, second in zip("xyz"[:count], "xyz"[1:count] + "x"):
        fence = chance.choice(["", "", " F:sc", f" F:{chance.choice(CHOICES['f'])}"])
        third = f" {access(chance.choice('xy'))}" if count == 2 else ""
        threads.append(f"{access(first)}{fence} {access(second)}{third}")
    return f"random.{number}", " | ".join(threads)


def statement(text: str, register: int, has_pair: bool) -> str:
    """A membarrier and a compiler fence that pair are two seq_cst fences."""
    code, place, digits, short = INSTRUCTION.findall(text)[0]
    order = f"memory_order_{ORDERS.get(short, 'seq_cst')}"
    load = f"*{place}" if short == "na" else f"atomic_load_explicit({place}, {order})"
    result = f"int r{register} ="
    if code == "W" and short == "na":
        return f"*{place} = {digits};"
    if code == "C":
        failure = ORDERS[{"rel": "rlx", "ar": "acq"}.get(short, short)]
        return (f"*e = {digits[0]}; int done = atomic_compare_exchange_strong_explicit({place}, e, "
                f"{digits[1]}, {order}, memory_order_{failure}); {result} *e;")
    return {
        "W": f"atomic_store_explicit({place}, {digits}, {order});",
        "R": f"{result} {load};",
        "P": f"{result} 0; if (r{register - 1} == 1) {{ r{register} = {load}; }}",
        "A": f"{result} atomic_fetch_add_explicit({place}, {digits}, {order});",
        "X": f"{result} atomic_exchange_explicit({place}, {digits}, {order});",
        "L": f"atomic_thread_fence({order});" if has_pair else "",
    }.get(code, f"atomic_thread_fence({order});")


def translate(program: str) -> tuple[str, list[str]]:
    """Gives herd7's form of the test, and the places that make up an outcome."""
    lines, places = ["C test", "{ x = 0; y = 0; z = 0; e = 0; }"], []
    for index, thread in enumerate(program.split(" | ")):
        lines.append(f"P{index}(int *x, int *y, int *z, int *e) {{")
        for text in thread.split():
            lines.append(statement(text, len(places), "B" in program))
            if text[0] in "RPAXC":
                places.append(f"{index}:r{len(places)}")
        lines.append("}")
    places += ["x", "y", "z"]
    return "\n".join([*lines, f"locations [{'; '.join(places)};]", "exists (x = 0)", ""]), places


def verdict(herd: list[str], program: str) -> str:
    source, places = translate(program)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "test.litmus")
        path.write_text(source)
        output = subprocess.run([*herd, path], capture_output=True, text=True, check=True).stdout
    if "Undef" in output:
        return "race"
    states = [dict(re.findall(r"([\w:]+)\]?=(\d+);", line)) for line in output.splitlines()]
    outcomes = sorted("".join(state[place] for place in places) for state in states if state)
    if not outcomes:
        sys.exit(f"herd7 gave no outcome for: {program}")
    return " ".join(outcomes)


def main() -> None:
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    herd = [sys.argv[1], "-set-libdir", sys.argv[2], "-model", "rc11.cat"]
    count = int(sys.argv[3]) if len(sys.argv) == 4 else 0
    version = subprocess.run([herd[0], "-version"], capture_output=True, text=True, check=True)
    number = version.stdout.split(",")[0]
    print(f"# Written by record.py. The outcomes are those that herd7 {number} allows under rc11.")
    for name, program in [*shaped_tests(), *map(random_test, range(count))]:
        print(name, ";", program, ";", verdict(herd, program))


if __name__ == "__main__":
    main()
