"""The `against` part: the join workloads on this build of cep and on another, by turns."""

import statistics
from dataclasses import dataclass

from harness import build, markdown, streams
from harness.process import BenchError, Command, median_seconds, output, progress
from harness.settings import Settings
from harness.store import Store


@dataclass(frozen=True)
class Run:
    other: str
    """The other binary's path."""
    seconds: float
    other_seconds: float


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for workload in settings.workloads:
        streams.csv_file(settings, workload.stream)


def measure(settings: Settings) -> None:
    runs = Store(settings, "against", Run)
    # Figures beside another binary must not mix in.
    runs.replace({})
    for workload in settings.workloads:
        arguments = ["run", workload.pattern, streams.csv_file(settings, workload.stream)]
        binaries = [str(build.cep(settings)), str(settings.against)]
        commands: list[Command] = [[it, *map(str, arguments), "--count"] for it in binaries]
        ours, theirs = (int(output(command)) for command in commands)
        if ours != theirs:
            raise BenchError(f"{workload.name}: {ours:,} matches, and {theirs:,} by {binaries[1]}")
        run = Run(binaries[1], *median_seconds(commands, settings.runs))
        runs.put(workload.name, run)
        progress(f"{workload.name}: {run.seconds / run.other_seconds:.2f} of the other's time")


def report(settings: Settings) -> str:
    store = Store(settings, "against", Run)
    runs = {each.name: run for each in settings.workloads if (run := store.get(each.name))}
    if not runs:
        return ""
    ratios = {name: run.seconds / run.other_seconds for name, run in runs.items()}
    rows = [
        [
            name,
            *map(markdown.seconds, (run.seconds, run.other_seconds)),
            markdown.times(ratios[name]),
        ]
        for name, run in runs.items()
    ]
    note = (
        f"Median whole-process times with `--count`, by turns with `{store.rows()[0].other}`."
        f" The geometric mean of the ratios is {statistics.geometric_mean(ratios.values()):.2f}."
    )
    header = ["Workload", "This build", "The other", "Ratio"]
    return markdown.section("Beside another build", header, rows, note)
