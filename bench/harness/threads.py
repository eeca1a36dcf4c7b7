"""The `threads` part: what a second thread gains, beside what the second core has to give."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from harness import build, markdown, ratios, scaling, streams
from harness.process import BenchError, Command, medians, output, progress, seconds
from harness.settings import Settings
from harness.store import Store

TARGET = 1.6
BUSY_KEYS = (
    "PATTERN SEQ(A a, B b, C c) WHERE a.value + 40 < b.value AND ABS(c.value - b.value) < 2"
    " WITHIN 5 minutes PARTITION BY key"
)


@dataclass(frozen=True)
class Case:
    title: str
    stream: str
    patterns: Callable[[Settings], list[str]]


@dataclass(frozen=True)
class Times:
    one: float
    two: float
    side_by_side: float
    """Of two processes with one thread each."""


CASES = [
    Case("A busy keyed pattern", "cameras", lambda _: [BUSY_KEYS]),
    Case(f"{scaling.DENSE} dense patterns", "stocks", scaling.dense_patterns),
]


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for case in CASES:
        streams.csv_file(settings, case.stream)


def _side_by_side(command: Command) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(seconds, [command, command]))
    return time.perf_counter() - start


def measure(settings: Settings) -> None:
    for case in CASES:
        pattern = ratios.pattern_file(settings, "threads", ";\n".join(case.patterns(settings)))
        command = ratios.counting(settings, pattern, streams.csv_file(settings, case.stream))
        one, two = ([*command, "--threads", threads] for threads in "12")
        if output(one) != output(two):
            raise BenchError(f"{case.title}: one thread and two count different matches")
        runs = [partial(seconds, one), partial(seconds, two), partial(_side_by_side, one)]
        # Each core of a shared machine changes speed by itself, so this takes more rounds.
        times = Times(*medians(runs, 3 * settings.runs))
        Store(settings, "threads", Times).put(case.title, times)
        progress(f"{case.title}: {times.one / times.two:.2f}")


def _row(case: Case, times: Times) -> list[str]:
    gain, ceiling = times.one / times.two, 2 * times.one / times.side_by_side
    verdict = markdown.against_target(markdown.times(gain), gain >= TARGET)
    both = map(markdown.seconds, (times.one, times.two))
    return [case.title, *both, verdict, markdown.times(ceiling)]


def report(settings: Settings) -> str:
    stored = Store(settings, "threads", Times)
    rows = [_row(case, times) for case in CASES if (times := stored.get(case.title))]
    gain = f"Speed-up (target {markdown.factor(TARGET)})"
    header = ["Patterns", "One thread", "Two", gain, "The machine's limit"]
    note = (
        "Whole process, with `--count`. The limit is what two separate one-thread runs gain by"
        " running at the same time."
    )
    return markdown.section("Threads", header, rows, note)
