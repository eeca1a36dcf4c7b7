"""The `cep` part: cep with default settings on the workloads, beside the floor."""

import json
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, streams
from harness.process import BenchError, Command, footprint, median_seconds, output, progress
from harness.settings import Settings
from harness.store import Store
from harness.workloads import Workload

FLOOR_TARGET = 1.5
HEAVY_FLOOR_TARGETS = {"seq7": 4.0, "drift": 4.0}
JSONL_TARGET = 3.0
MEMORY_TARGET = 100_000_000


@dataclass(frozen=True)
class CepRun:
    events: int
    matches: int
    floor_seconds: float
    count_seconds: float
    written_seconds: float
    jsonl_seconds: float
    detection_seconds: float
    peak_bytes: int


def store(settings: Settings) -> Store[CepRun]:
    return Store(settings, "cep", CepRun)


def prepare(settings: Settings) -> None:
    build.cep(settings)
    build.floor()
    for workload in settings.workloads:
        streams.jsonl_file(settings, workload.stream)


def measure(settings: Settings) -> None:
    runs = store(settings)
    for workload in settings.workloads:
        run = _run(settings, workload)
        runs.put(workload.name, run)
        progress(f"{workload.name}/cep: {run.matches:,} matches, {run.count_seconds:.3f} s")


def detection_seconds(command: Command, runs: int) -> float:
    """The median of what a `cep run` command reports as its time in detection."""
    times: list[float] = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "report.json"
        for _ in range(runs):
            output([*command, "--report", path])
            times.append(json.loads(path.read_text())["detection_seconds"])
    return statistics.median(times)


def _run(settings: Settings, workload: Workload) -> CepRun:
    csv_file = streams.csv_file(settings, workload.stream)
    cep: Command = [build.cep(settings), "run", workload.pattern]
    floor: Command = [build.floor(), csv_file]
    write: Command = [*cep, csv_file]
    count: Command = [*write, "--count"]
    jsonl: Command = [*cep, streams.jsonl_file(settings, workload.stream), "--count"]

    # These untimed runs also bring the files into the page cache.
    events, matches, from_jsonl = int(output(floor)), int(output(count)), int(output(jsonl))
    written = footprint(write)
    if not matches == from_jsonl == written.lines:
        raise BenchError(
            f"{workload.name}: cep counts {matches:,} matches in CSV and {from_jsonl:,}"
            f" in JSON Lines, and writes {written.lines:,}"
        )
    floor_seconds, count_seconds, written_seconds, jsonl_seconds = median_seconds(
        [floor, count, write, jsonl], settings.runs
    )
    return CepRun(
        events=events,
        matches=matches,
        floor_seconds=floor_seconds,
        count_seconds=count_seconds,
        written_seconds=written_seconds,
        jsonl_seconds=jsonl_seconds,
        detection_seconds=detection_seconds(count, settings.runs),
        peak_bytes=max(written.peak_bytes, footprint(count).peak_bytes),
    )


def report(settings: Settings) -> str:
    runs = store(settings)
    header = ["Workload", "Events", "Matches", "`--count`", "Written", "Detection", "Floor"]
    header += ["Over floor", "JSON Lines over CSV", "Peak memory"]
    rows = [_row(each.name, run) for each in settings.workloads if (run := runs.get(each.name))]
    heavy = ", ".join(f"{name} {markdown.factor(x)}" for name, x in HEAVY_FLOOR_TARGETS.items())
    note = (
        "Median times of the whole process, except for detection, which cep reports itself."
        f" Targets: at most {markdown.factor(FLOOR_TARGET)} the floor ({heavy}),"
        f" JSON Lines within {markdown.factor(JSONL_TARGET)} of CSV,"
        f" under {markdown.megabytes(MEMORY_TARGET)}."
    )
    return markdown.section("cep beside the floor", header, rows, note)


def _row(name: str, run: CepRun) -> list[str]:
    over_floor = run.count_seconds / run.floor_seconds
    over_csv = run.jsonl_seconds / run.count_seconds
    times = [run.count_seconds, run.written_seconds, run.detection_seconds, run.floor_seconds]
    return [
        name,
        f"{run.events:,}",
        f"{run.matches:,}",
        *map(markdown.seconds, times),
        markdown.against_target(
            markdown.times(over_floor), over_floor <= HEAVY_FLOOR_TARGETS.get(name, FLOOR_TARGET)
        ),
        markdown.against_target(markdown.times(over_csv), over_csv <= JSONL_TARGET),
        markdown.against_target(markdown.megabytes(run.peak_bytes), run.peak_bytes < MEMORY_TARGET),
    ]
