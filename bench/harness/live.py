"""The `live` part: latency from a pipe, the cost of checkpoints, and a soak."""

import json
import shutil
import statistics
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, workloads
from harness.process import BenchError, Command, output, progress, seconds
from harness.settings import Settings
from harness.store import Store

LATENCY_EVENTS = 500_000
# Enough for a run to last several checkpoint intervals.
COST_EVENTS = 80_000_000
SOAK_EVENTS = 100_000_000
MOST_RUNS = 3

LATENCY_TARGET = 0.001
COST_TARGET = 0.1
GROWTH_TARGET = 1.2

PAID = "PATTERN SEQ(Order o, Paid p) WHERE p.key = o.key WITHIN 1 s RETURN p.sent AS sent"
LATENCY_CASES = ["No checkpoints", "Checkpoints"]
COST_CASES = ["`--count`", "Written to a file"]


@dataclass(frozen=True)
class Latency:
    rate: float
    p50: float
    p99: float
    p999: float
    longest: float


@dataclass(frozen=True)
class Cost:
    events: int
    plain_seconds: float
    saving_seconds: float


@dataclass(frozen=True)
class Soak:
    events: int
    seconds: float
    early_bytes: int
    late_bytes: int


def _driver() -> Path:
    return build.rust_binary("cep-bench", "live")


def _events(settings: Settings, events: int) -> str:
    return str(max(round(events * settings.scale), 1000))


def prepare(settings: Settings) -> None:
    build.cep(settings)
    _driver()


def measure(settings: Settings) -> None:
    # Beside the streams, because /tmp may be memory, where syncing costs nothing.
    settings.directory.mkdir(parents=True, exist_ok=True)
    for step in (_latency, _cost, _soak):
        with tempfile.TemporaryDirectory(dir=settings.directory) as scratch:
            step(settings, Path(scratch))


def _latency(settings: Settings, scratch: Path) -> None:
    pattern = scratch / "paid.cep"
    pattern.write_text(PAID)
    drive: Command = [_driver(), "latency", _events(settings, LATENCY_EVENTS)]
    saving: Command = ["--checkpoint", scratch / "state"]
    for case, flags in zip(LATENCY_CASES, [[], saving], strict=True):
        row = Latency(**json.loads(output([*drive, build.cep(settings), "run", pattern, *flags])))
        Store(settings, "latency", Latency).put(case, row)
        progress(f"latency/{case}: {row.p99 * 1000:.3f} ms at the 99th percentile")


def _cost(settings: Settings, scratch: Path) -> None:
    events, stream, state = _events(settings, COST_EVENTS), scratch / "in.csv", scratch / "state"
    with stream.open("wb") as out:
        subprocess.run([_driver(), "orders", events], stdout=out, check=True)
    # Or the first checkpoints would wait for the stream to reach the disk.
    output(["sync", stream])
    run: Command = [build.cep(settings), "run", workloads.load("unpaid").pattern, stream, "--ids"]
    plain_file, saved_file = scratch / "plain.jsonl", scratch / "saved.jsonl"
    for case, flags in zip(COST_CASES, [["--count"], []], strict=True):
        plain, saving = [], []
        for _ in range(min(settings.runs, MOST_RUNS)):
            plain.append(seconds([*run, *flags, "--output", plain_file]))
            saving.append(seconds([*run, *flags, "--output", saved_file, "--checkpoint", state]))
            if plain_file.read_bytes() != saved_file.read_bytes():
                raise BenchError(f"{case}: checkpoints change the output")
            shutil.rmtree(state)
            plain_file.unlink()
            saved_file.unlink()
        row = Cost(int(events), statistics.median(plain), statistics.median(saving))
        Store(settings, "checkpoints", Cost).put(case, row)
        progress(f"checkpoints/{case}: {row.plain_seconds:.2f} s, {row.saving_seconds:.2f} s")


def _soak(settings: Settings, scratch: Path) -> None:
    run: Command = [build.cep(settings), "run", workloads.load("unpaid").pattern, "--count"]
    drive: Command = [_driver(), "soak", _events(settings, SOAK_EVENTS)]
    row = Soak(**json.loads(output([*drive, *run, "--checkpoint", scratch / "state"])))
    Store(settings, "soak", Soak).put("unpaid", row)
    progress(f"soak: {row.events:,} events, {markdown.megabytes(row.late_bytes)}")


def report(settings: Settings) -> str:
    return _latency_table(settings) + _cost_table(settings) + _soak_table(settings)


def _millis(value: float) -> str:
    return f"{markdown.figure(value * 1000)} ms"


def _latency_table(settings: Settings) -> str:
    stored = Store(settings, "latency", Latency)
    rows = [
        [
            case,
            markdown.figure(row.rate),
            _millis(row.p50),
            markdown.against_target(_millis(row.p99), row.p99 < LATENCY_TARGET),
            _millis(row.p999),
            _millis(row.longest),
        ]
        for case in LATENCY_CASES
        if (row := stored.get(case))
    ]
    header = ["Run", "Events a second", "Median", "99%", "99.9%", "Longest"]
    note = (
        "From before the write of an event into cep's pipe to the reading of its match from"
        " another, with a match for every second event. The first tenth is left out."
        f" Target: under {_millis(LATENCY_TARGET)} at the 99th percentile."
    )
    return markdown.section("Latency from a pipe", header, rows, note)


def _cost_table(settings: Settings) -> str:
    stored, rows = Store(settings, "checkpoints", Cost), []
    for case in COST_CASES:
        if row := stored.get(case):
            cost = row.saving_seconds / row.plain_seconds - 1
            times = map(markdown.seconds, [row.plain_seconds, row.saving_seconds])
            verdict = markdown.against_target(f"{cost:+.1%}", cost < COST_TARGET)
            rows.append([case, f"{row.events:,}", *times, verdict])
    header = ["Matches", "Events", "Without", "With checkpoints", "Cost"]
    note = (
        "`unpaid` on a file, with 180,000 events in its window, ids on and a checkpoint every"
        f" second. Median times of the whole process. Target: under {COST_TARGET:.0%}."
    )
    return markdown.section("The cost of checkpoints", header, rows, note)


def _soak_table(settings: Settings) -> str:
    rows = []
    if row := Store(settings, "soak", Soak).get("unpaid"):
        is_flat = row.late_bytes <= GROWTH_TARGET * row.early_bytes
        late = markdown.against_target(markdown.megabytes(row.late_bytes), is_flat)
        early = markdown.megabytes(row.early_bytes)
        rows.append(["unpaid", f"{row.events:,}", markdown.seconds(row.seconds), early, late])
    header = ["Workload", "Events", "Time", "Peak memory after a quarter", "At the end"]
    note = (
        "Through a pipe, with a new key for every order and a checkpoint every second. The count"
        f" is checked. Target: flat, which is at most {markdown.factor(GROWTH_TARGET)}."
    )
    return markdown.section("Soak", header, rows, note)
