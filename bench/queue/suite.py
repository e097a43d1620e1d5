"""The queue, beside xenium's ramalhete_queue, TBB's concurrent queues and a mutex around a deque."""

from bench.driver.suite import THROUGHPUT, Case, Chart, Figure, Goal, Role, Scheme, Suite

OURS = Scheme("libwfe", "measure_queue libwfe", Role.OURS)
XENIUM = Scheme("xenium", "measure_queue xenium", Role.RIVAL)
# libwfe backs off after a lost race, so xenium also runs with its own way to do so.
XENIUM_BACKOFF = Scheme("xenium-backoff", "measure_queue xenium-backoff", Role.RIVAL, "xenium, backing off")
TBB = Scheme("tbb", "measure_queue tbb", Role.RIVAL, "TBB")
MUTEX = Scheme("mutex", "measure_queue mutex", Role.REFERENCE, "A mutex")
RIVALS = (XENIUM, XENIUM_BACKOFF, TBB)

LATENCY = Figure("p9999", "99.99th percentile of a call's time", "µs", less_is_better=True, divisor=1000, is_speed=False)

TITLES = {"pairs": "Pairs", "spaced": "Pairs with work between", "pipe": "A pipe", "waiting": "A pipe that waits"}


def case(shape: str, threads: int) -> Case:
    return Case(
        f"queue-{shape}-{threads}",
        TITLES[shape] + ", {threads} thread{s}",
        shape + " {threads} {seconds}",
        threads,
        schemes=(OURS, TBB, MUTEX) if shape == "waiting" else (),
        threads_multiple=2 if shape in ("pipe", "waiting") else 1,
    )


MAIN_CASES = [case(shape, threads) for shape in ("pairs", "pipe") for threads in (2, 8)]

SUITE = Suite(
    "The queue",
    (OURS, *RIVALS, MUTEX),
    (*MAIN_CASES, case("pairs", 1), case("spaced", 2), case("waiting", 2), case("waiting", 8)),
    (THROUGHPUT, LATENCY),
    packages=("g++", "libxenium-dev", "libtbb-dev"),
    goals=[Goal(each.key, THROUGHPUT, OURS, RIVALS, 1.0) for each in MAIN_CASES],
    charts=[Chart("queue.svg", "The queue", [each.key for each in MAIN_CASES], (THROUGHPUT, LATENCY), logarithmic=[LATENCY])],
)
