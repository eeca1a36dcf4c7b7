"""The `scaling` part: what vector scans, sharing and adaptation each gain."""

import random
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import build, families, markdown, streams, workloads
from harness.process import (
    BenchError,
    Command,
    footprint,
    median_seconds,
    medians,
    output,
    progress,
    seconds,
)
from harness.settings import Settings
from harness.store import Store
from harness.throughput import detection_seconds

PATTERNS = 1000
SAMPLED = 40
DENSE = 40
PHASE = 250_000
# Detection takes some milliseconds, and a few such runs say little.
SHORT_RUN_ROUNDS = 5
LONG_SCAN = "PATTERN SEQ(S29 a, S20 b) WHERE a.value + 5 < b.value WITHIN 5 minutes"


@dataclass(frozen=True)
class Pair:
    """Two figures of one run, whose ratio is the result."""

    first: float
    second: float


@dataclass(frozen=True)
class Comparison:
    title: str
    measure: Callable[[Settings], Pair]
    at_least: float | None = None
    at_most: float | None = None
    unit: Callable[[float], str] = markdown.seconds


def counting(settings: Settings, pattern: Path, stream: Path) -> Command:
    return [build.cep(settings), "run", pattern, stream, "--count"]


def _workload(settings: Settings, name: str) -> Command:
    workload = workloads.load(name)
    return counting(settings, workload.pattern, streams.csv_file(settings, workload.stream))


def pattern_file(settings: Settings, name: str, text: str) -> Path:
    path = settings.directory / f"{name}.cep"
    path.write_text(text + "\n")
    return path


def _in_detection(settings: Settings, first: list[Command], second: list[Command]) -> Pair:
    """Each side's total time in detection."""

    def total(commands: list[Command]) -> float:
        return sum(detection_seconds(command, 1) for command in commands)

    sides = [lambda: total(first), lambda: total(second)]
    return Pair(*medians(sides, SHORT_RUN_ROUNDS * settings.runs))


def _detection(settings: Settings, first: Command, second: Command) -> Pair:
    """The time in detection of two commands that must agree."""
    if output(first) != output(second):
        raise BenchError(f"{first} and {second} count different matches")
    return _in_detection(settings, [first], [second])


def _simd(pattern: Callable[[Settings], Path]) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        command = counting(settings, pattern(settings), streams.csv_file(settings, "stocks"))
        return _detection(settings, [*command, "--simd", "off"], command)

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


def _first_plan(planner: str) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        command = [*_workload(settings, "drift"), "--planner", planner]
        return _detection(settings, [*command, "--adaptive", "off"], command)

    return measure


def _steady(settings: Settings) -> Pair:
    command = _workload(settings, "seq7")
    return _detection(settings, command, [*command, "--adaptive", "off"])


def _phases(settings: Settings) -> Pair:
    """Adaptation against each phase run alone, under whichever planner is fastest on it."""
    cep, workload = build.cep(settings), workloads.load("drift")
    header, *lines = streams.csv_file(settings, "drift").read_text().splitlines(keepends=True)
    best: list[Command] = []
    for number, start in enumerate(range(0, len(lines), PHASE)):
        phase = settings.directory / f"phase{number}.csv"
        phase.write_text(header + "".join(lines[start : start + PHASE]))
        measured = phase.with_suffix(".json")
        measured.write_text(output([cep, "stats", workload.pattern, phase]))
        command = [*counting(settings, workload.pattern, phase), "--stats", measured, "--planner"]
        commands: list[Command] = [[*command, name] for name in ("auto", "dp-ld", "dp-b")]
        best.append(min(commands, key=lambda command: detection_seconds(command, settings.runs)))
    return _in_detection(settings, [_workload(settings, "drift")], best)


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
        return Pair(figure(long), figure(_workload(settings, name)))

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
    *(
        Comparison(
            f"Detection, drift, {planner}: the first plan over adaptation",
            _first_plan(planner),
            at_least=2,
        )
        for planner in ("auto", "dp-ld")
    ),
    Comparison("Detection, drift: adaptation over each phase's best plan", _phases, at_most=1.3),
    Comparison("Detection, seq7: adaptation over none", _steady, at_most=1.05),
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
    streams.csv_file(settings, "drift")
    for stream in "orders", "stocks":
        _tenfold(settings, stream)


def measure(settings: Settings) -> None:
    pairs = Store(settings, "scaling", Pair)
    for comparison in COMPARISONS:
        pair = comparison.measure(settings)
        pairs.put(comparison.title, pair)
        progress(f"{comparison.title}: {pair.first / pair.second:.2f}")


def _row(comparison: Comparison, pair: Pair) -> list[str]:
    ratio, target, met = pair.first / pair.second, "", True
    if comparison.at_least:
        target, met = (
            f"{markdown.factor(comparison.at_least)} or more",
            ratio >= comparison.at_least,
        )
    if comparison.at_most:
        target, met = f"{markdown.factor(comparison.at_most)} or less", ratio <= comparison.at_most
    figures = map(comparison.unit, (pair.first, pair.second))
    return [comparison.title, *figures, markdown.against_target(markdown.times(ratio), met), target]


def report(settings: Settings) -> str:
    pairs = Store(settings, "scaling", Pair)
    rows = [_row(each, pair) for each in COMPARISONS if (pair := pairs.get(each.title))]
    note = (
        "All with `--count`; whole process unless it says detection. The rules are seq3 with random"
        f" symbols and margins, and their separate time is that of the first {SAMPLED}, scaled up."
        " The dense patterns are the paper's random sequences and negations of three events, whose"
        " conditions pass up to 88% of the pairs."
    )
    header = ["Comparison", "First", "Second", "Ratio", "Target"]
    return markdown.section("Vectors, sharing and adaptation", header, rows, note)
