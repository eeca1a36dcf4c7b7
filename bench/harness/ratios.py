"""Comparisons of two runs of cep, each with a target for their ratio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, streams, workloads
from harness.process import BenchError, Command, medians, output, progress
from harness.settings import Settings
from harness.store import Store
from harness.throughput import detection_seconds

# Detection takes some milliseconds, and a few such runs say little.
SHORT_RUN_ROUNDS = 5
HEADER = ["Comparison", "First", "Second", "Ratio", "Target"]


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


def on_workload(settings: Settings, name: str) -> Command:
    workload = workloads.load(name)
    return counting(settings, workload.pattern, streams.csv_file(settings, workload.stream))


def pattern_file(settings: Settings, name: str, text: str) -> Path:
    path = settings.directory / f"{name}.cep"
    path.write_text(text + "\n")
    return path


def in_detection(first: list[Command], second: list[Command], runs: int) -> Pair:
    """Each side's total time in detection."""

    def total(commands: list[Command]) -> float:
        return sum(detection_seconds(command, 1) for command in commands)

    sides = [lambda: total(first), lambda: total(second)]
    return Pair(*medians(sides, runs))


def agreeing_in_detection(first: Command, second: Command, runs: int) -> Pair:
    """The time in detection of two commands that must agree."""
    if output(first) != output(second):
        raise BenchError(f"{first} and {second} count different matches")
    return in_detection([first], [second], runs)


def measure(settings: Settings, part: str, comparisons: Sequence[Comparison]) -> None:
    pairs = Store(settings, part, Pair)
    for comparison in comparisons:
        pair = comparison.measure(settings)
        pairs.put(comparison.title, pair)
        progress(f"{comparison.title}: {pair.first / pair.second:.2f}")


def rows(settings: Settings, part: str, comparisons: Sequence[Comparison]) -> list[list[str]]:
    pairs = Store(settings, part, Pair)
    return [_row(each, pair) for each in comparisons if (pair := pairs.get(each.title))]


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
