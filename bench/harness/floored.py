"""Times one pattern on one CSV file beside the floor, within a limit."""

from dataclasses import dataclass
from pathlib import Path
from subprocess import TimeoutExpired

from harness import build, markdown
from harness.process import (
    BenchError,
    Command,
    count_within,
    footprint,
    median_seconds,
    output,
    seconds,
)
from harness.settings import Settings

FLOOR_TARGET = 3.0
MEMORY_TARGET = 150_000_000
HEADER = ["Matches", "`--count`", "Written", "Floor", "Over floor", "Peak memory"]
TARGETS = (
    f"`--count` within {markdown.factor(FLOOR_TARGET)} the floor,"
    f" under {markdown.megabytes(MEMORY_TARGET)}"
)


@dataclass(frozen=True)
class Run:
    limit: float
    matches: int | None = None
    """None if a run took longer than `limit` seconds. There are no other figures then."""
    floor_seconds: float = 0
    count_seconds: float = 0
    written_seconds: float = 0
    peak_bytes: int = 0

    def summary(self) -> str:
        if self.matches is None:
            return f"over {self.limit:g} s"
        return f"{self.matches:,} matches, {self.count_seconds:.3f} s"

    def cells(self) -> list[str]:
        if self.matches is None:
            return ["", markdown.against_target(self.summary(), False), "", "", "", ""]
        over_floor, peak = self.count_seconds / self.floor_seconds, self.peak_bytes
        return [
            f"{self.matches:,}",
            *map(markdown.seconds, (self.count_seconds, self.written_seconds, self.floor_seconds)),
            markdown.against_target(markdown.times(over_floor), over_floor <= FLOOR_TARGET),
            markdown.against_target(markdown.megabytes(peak), peak < MEMORY_TARGET),
        ]


def prepare(settings: Settings) -> None:
    build.cep(settings)
    build.floor()


def measure(settings: Settings, pattern: Path, stream: Path) -> Run:
    floor: Command = [build.floor(), stream]
    write: Command = [build.cep(settings), "run", pattern, stream]
    count: Command = [*write, "--count"]
    # This also brings the file into the page cache.
    output(floor)
    if (matches := count_within(count, settings.limit)) is None:
        return Run(settings.limit)
    try:
        seconds(write, timeout=settings.limit)
    except TimeoutExpired:
        return Run(settings.limit)
    written = footprint(write)
    if written.lines != matches:
        raise BenchError(f"{pattern.stem}: {matches:,} matches counted, {written.lines:,} written")
    floor_seconds, count_seconds, written_seconds = median_seconds(
        [floor, count, write], settings.runs
    )
    peak_bytes = max(written.peak_bytes, footprint(count).peak_bytes)
    return Run(settings.limit, matches, floor_seconds, count_seconds, written_seconds, peak_bytes)
