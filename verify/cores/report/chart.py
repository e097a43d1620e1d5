"""The library's moved lines against the number of cores, with a panel for each workload."""

import math
from pathlib import Path

from bench.driver import svg

from .names import OURS, PEERS, SCHEMES, WORKLOADS
from .runs import Result

COLOURS = dict(zip(OURS, svg.OUR_COLOURS)) | dict(zip(PEERS, svg.PEER_COLOURS))
LEFT, GAP = 72, 26
TOP, HEIGHT = svg.HEADING + 30, 240
BOTTOM = TOP + HEIGHT
# Schemes that move the same number of lines would hide each other.
DASHED = ("libwfe", "HE")


def panel(results: list[Result], left: float, width: float, powers: range, cores: list[int]) -> list[str]:
    def x(count: int) -> float:
        return left + 8 + (width - 16) * math.log(count / cores[0]) / math.log(cores[-1] / cores[0])

    def y(moves: float) -> float:
        return BOTTOM - HEIGHT * (math.log10(moves) - powers[0]) / (len(powers) - 1)

    parts = [
        svg.text(left, TOP - 12, WORKLOADS[results[0].job.workload], style=svg.BOLD),
        *(svg.stroke([(left, y(10**power)), (left + width, y(10**power))], svg.GRID) for power in powers),
        *(svg.text(x(count), BOTTOM + 16, str(count), "middle", 'font-size="11"') for count in cores),
        svg.text(left + width / 2, BOTTOM + 34, "Simulated cores", "middle"),
    ]
    if left == LEFT:
        parts += [svg.text(left - 6, y(10**power) + 4.5, f"{10**power:g}", "end") for power in powers]
    for scheme in reversed(SCHEMES):
        points = [(x(r.job.cores), y(r.moves(r.library))) for r in results if r.job.scheme == scheme]
        parts.append(svg.stroke(points, COLOURS[scheme], 2.4, scheme in DASHED))
    return parts


def draw(all_results: list[Result], path: Path) -> None:
    """Draws nothing with only one number of cores."""
    results = [result for result in all_results if result.moves(result.library) > 0]
    cores = sorted({result.job.cores for result in results})
    if len(cores) < 2:
        return
    logarithms = [math.log10(result.moves(result.library)) for result in results]
    powers = range(math.floor(min(logarithms)), math.floor(max(logarithms)) + 2)
    panels = [found for name in WORKLOADS if (found := [r for r in results if r.job.workload == name])]
    width = (svg.WIDTH - LEFT - svg.MARGIN + GAP) / len(panels)
    turned = f'transform="translate(22 {TOP + HEIGHT / 2}) rotate(-90)"'
    parts = [svg.text(0, 0, "Lines for each operation (logarithmic)", "middle", turned)]
    for index, shown in enumerate(panels):
        parts += panel(shown, LEFT + index * width, width - GAP, powers, cores)
    x, y = float(LEFT), BOTTOM + 62
    for scheme in (scheme for scheme in SCHEMES if any(result.job.scheme == scheme for result in results)):
        parts += [
            svg.stroke([(x, y - 4), (x + 26, y - 4)], COLOURS[scheme], 2.6, scheme in DASHED),
            svg.text(x + 32, y, SCHEMES[scheme]),
        ]
        x += 56 + 6.4 * len(SCHEMES[scheme])
    subtitle = (
        "Counted in a model of caches, not timed on a machine. The structure's own lines are left out. Less is better."
    )
    svg.write(path, "Simulation: cache lines that reclamation moves between cores", subtitle, y + svg.MARGIN, parts)
