"""The `scaling` part: what vector scans and sharing gain, and how memory and time grow."""

import random
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import build, families, markdown, ratios, streams, workloads
from harness.process import Command, footprint, median_seconds, seconds
from harness.ratios import (
    SHORT_RUN_ROUNDS,
    Comparison,
    Pair,
    agreeing_in_detection,
    counting,
    on_workload,
    pattern_file,
)
from harness.settings import Settings

PATTERNS = 1000
SAMPLED = 40
DENSE = 40
LONG_SCAN = "PATTERN SEQ(S29 a, S20 b) WHERE a.value + 5 < b.value WITHIN 5 minutes"


def _simd(pattern: Callable[[Settings], Path]) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        command = counting(settings, pattern(settings), streams.csv_file(settings, "stocks"))
        return agreeing_in_detection(
            [*command, "--simd", "off"], command, SHORT_RUN_ROUNDS * settings.runs
        )

    return measure


def _rules(settings: Settings) -> list[str]:
    rng = random.Random(settings.seed)
    return [families.rule(rng) for _ in range(PATTERNS)]


def dense_patterns(settings: Settings) -> list[str]:
    rng = random.Random(settings.seed)
    return [families.pattern(rng, rng.choice(["sequence", "negation"]), 3) for _ in range(DENSE)]


def _sharing(make: Callable[[Settings], list[str]]) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        patterns, stream = make(settings), streams.csv_file(settings, "stocks")

        def run(text: str) -> float:
            return seconds(counting(settings, pattern_file(settings, "many", text), stream))

        alone = statistics.mean(map(run, patterns[:SAMPLED]))
        return Pair(alone * len(patterns), run(";\n".join(patterns)))

    return measure


def _tenfold(settings: Settings, stream: str) -> Path:
    """The stream ten times over, each time later, and for orders with new keys."""

    def lines() -> Iterator[str]:
        header, *rest = streams.csv_file(settings, stream).read_text().splitlines()
        rows = [line.split(",") for line in rest]
        span, keys = int(rows[-1][1]) - int(rows[0][1]) + 1, len(rows) * (stream == "orders")
        yield header + "\n"
        for turn in range(10):
            for kind, time, key, value in rows:
                yield f"{kind},{int(time) + turn * span},{int(key) + turn * keys},{value}\n"

    return streams.made(settings, f"{stream}-tenfold.csv", lines)


def _growth(name: str, figure: Callable[[Command], float]) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        workload = workloads.load(name)
        long = counting(settings, workload.pattern, _tenfold(settings, workload.stream))
        return Pair(figure(long), figure(on_workload(settings, name)))

    return measure


def _memory(name: str) -> Comparison:
    title = f"Memory on {name}: ten times the events, over once"
    measure = _growth(name, lambda command: footprint(command).peak_bytes)
    return Comparison(title, measure, at_most=1.2, unit=lambda size: markdown.megabytes(int(size)))


COMPARISONS = [
    Comparison(
        "Detection, a scan of five minutes: scalar over SIMD",
        _simd(lambda settings: pattern_file(settings, "scan", LONG_SCAN)),
    ),
    Comparison(
        "Detection, seq7: scalar over SIMD", _simd(lambda _: workloads.load("seq7").pattern)
    ),
    Comparison(f"{PATTERNS:,} rules: separate runs over one run", _sharing(_rules), at_least=10),
    Comparison(f"{DENSE} dense patterns: separate runs over one run", _sharing(dense_patterns)),
    _memory("unpaid"),
    _memory("seq7"),
    Comparison(
        "Time on unpaid: ten times the events, over once",
        _growth("unpaid", lambda command: median_seconds([command], 3)[0]),
        at_most=11,
    ),
]


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for stream in "orders", "stocks":
        _tenfold(settings, stream)


def measure(settings: Settings) -> None:
    ratios.measure(settings, "scaling", COMPARISONS)


def report(settings: Settings) -> str:
    rows = ratios.rows(settings, "scaling", COMPARISONS)
    note = (
        "All with `--count`; whole process unless it says detection. The rules are seq3 with random"
        f" symbols and margins, and their separate time is that of the first {SAMPLED}, scaled up."
        " The dense patterns are the paper's random sequences and negations of three events, whose"
        " conditions pass up to 88% of the pairs."
    )
    return markdown.section("Vectors, sharing and growth", ratios.HEADER, rows, note)
