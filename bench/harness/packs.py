"""The `packs` part: a thousand detection rules against the first of them alone."""

import json
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, streams
from harness.floored import MEMORY_TARGET
from harness.process import BenchError, count_within, footprint, median_seconds, output, progress
from harness.ratios import counting, pattern_file
from harness.settings import Settings
from harness.store import Store

STREAM = "processes.jsonl"
TARGET = 3.0
PACKS = [
    ("sequences", "skip-till-any-match"),
    ("sequences", "skip-till-next-match"),
    ("sequences", "relaxed-contiguity"),
    ("signatures", "skip-till-any-match"),
    ("thresholds", "skip-till-next-match"),
]


@dataclass(frozen=True)
class Run:
    limit: float
    matches: int | None = None
    """None if the pack took longer than `limit` seconds. There are no other figures then."""
    one_seconds: float = 0
    all_seconds: float = 0
    peak_bytes: int = 0


def prepare(settings: Settings) -> None:
    build.cep(settings)
    streams.write_everyday_files(settings, [STREAM, *(f"{name}.cep" for name, _ in PACKS)])


def _check_busiest(settings: Settings, rules: list[str], stream: Path, report: Path) -> None:
    """The rule with the most matches in the pack must have as many alone."""
    counts = [pattern["matches"] for pattern in json.loads(report.read_text())["patterns"]]
    most, rule = max(zip(counts, rules, strict=True))
    alone = int(output(counting(settings, pattern_file(settings, "busiest", rule), stream)))
    if alone != most:
        raise BenchError(f"{most:,} matches in its pack and {alone:,} alone: {rule}")


def _run(settings: Settings, name: str, strategy: str) -> Run:
    written = streams.everyday_file(settings, f"{name}.cep").read_text().splitlines()
    rules = [f"{rule.removesuffix(';')} STRATEGY {strategy};" for rule in written]
    stream, report = streams.everyday_file(settings, STREAM), settings.directory / "pack-report"
    one = counting(settings, pattern_file(settings, "one-rule", rules[0]), stream)
    pack = counting(settings, pattern_file(settings, "pack", "\n".join(rules)), stream)
    if (matches := count_within([*pack, "--report", report], settings.limit)) is None:
        return Run(settings.limit)
    _check_busiest(settings, rules, stream, report)
    one_seconds, all_seconds = median_seconds([one, pack], settings.runs)
    return Run(settings.limit, matches, one_seconds, all_seconds, footprint(pack).peak_bytes)


def measure(settings: Settings) -> None:
    runs = Store(settings, "packs", Run)
    for name, strategy in PACKS:
        run = _run(settings, name, strategy)
        runs.put(f"{name}/{strategy}", run)
        progress(f"{name}/{strategy}: {' '.join(_cells(run))}")


def _cells(run: Run) -> list[str]:
    if run.matches is None:
        return ["", "", markdown.against_target(f"over {run.limit:g} s", False), "", ""]
    ratio, peak = run.all_seconds / run.one_seconds, run.peak_bytes
    return [
        f"{run.matches:,}",
        *map(markdown.seconds, (run.one_seconds, run.all_seconds)),
        markdown.against_target(markdown.times(ratio), ratio <= TARGET),
        markdown.against_target(markdown.megabytes(peak), peak < MEMORY_TARGET),
    ]


def report(settings: Settings) -> str:
    runs = Store(settings, "packs", Run)
    rows = [
        [name, strategy, *_cells(run)]
        for name, strategy in PACKS
        if (run := runs.get(f"{name}/{strategy}"))
    ]
    note = (
        "Whole process, with `--count`, on endpoint records in JSON Lines. Targets: at most"
        f" {markdown.factor(TARGET)}, under {markdown.megabytes(MEMORY_TARGET)}."
    )
    header = ["Pack", "Strategy", "Matches", "First rule", "All rules", "Ratio", "Peak memory"]
    return markdown.section("A thousand rules against one", header, rows, note)
