"""The `files` part: a folder of many small files against one file with the same events."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, streams, workloads
from harness.process import BenchError, Command, footprint, median_seconds, output, progress
from harness.settings import Settings
from harness.store import Store

FILES = 3000
EVENTS = 600_000
OPEN_FILES = 1024
WORKLOAD = "seq3"
# The folder may take this many times as long as the one file, and this much more.
TARGET_FACTOR, TARGET_SECONDS = 2, 0.5
TARGET_BYTES = 100_000_000


@dataclass(frozen=True)
class Case:
    title: str
    name: str
    rows: Callable[[list[str], int], list[str]]
    """The rows of one file, given all rows and its number."""
    checkpoints: bool = False


@dataclass(frozen=True)
class Figures:
    one: float
    many: float
    peak_bytes: int


def _consecutive(rows: list[str], file: int) -> list[str]:
    return rows[len(rows) * file // FILES : len(rows) * (file + 1) // FILES]


def _interleaved(rows: list[str], file: int) -> list[str]:
    return rows[file::FILES]


CASES = [
    Case("One after another", "consecutive", _consecutive),
    Case("The same, with checkpoints", "consecutive", _consecutive, checkpoints=True),
    Case("All overlapping in time", "interleaved", _interleaved),
]


def _one_file(settings: Settings) -> Path:
    def lines() -> list[str]:
        stream = streams.csv_file(settings, workloads.load(WORKLOAD).stream)
        with streams.prefix(stream, EVENTS) as path:
            return path.read_text().splitlines(keepends=True)

    return streams.made(settings, "files-all.csv", lines)


def _folder(settings: Settings, case: Case) -> Path:
    folder = settings.directory / "streams" / f"files-{case.name}"
    if not folder.exists():
        progress(f"writing {folder.name}")
        draft = folder.with_suffix(".draft")
        draft.mkdir(parents=True, exist_ok=True)
        header, *rows = _one_file(settings).read_text().splitlines(keepends=True)
        for file in range(FILES):
            (draft / f"{file:04}.csv").write_text(header + "".join(case.rows(rows, file)))
        draft.rename(folder)
    return folder


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for case in CASES:
        _folder(settings, case)


def _command(settings: Settings, case: Case, path: Path, state: Path) -> Command:
    """Counts the matches under the usual limit on open files, and never from a checkpoint."""
    script = f'ulimit -n {OPEN_FILES} && rm -f "$0/checkpoint" && exec "$@"'
    run: Command = [build.cep(settings), "run", workloads.load(WORKLOAD).pattern, path, "--count"]
    saving: Command = ["--checkpoint", state] if case.checkpoints else []
    return ["sh", "-c", script, state, *run, *saving]


def measure(settings: Settings) -> None:
    state = settings.directory / "files-state"
    for case in CASES:
        inputs = (_one_file(settings), _folder(settings, case))
        one, many = (_command(settings, case, path, state) for path in inputs)
        if output(one) != output(many):
            raise BenchError(f"{case.title}: one file and many count different matches")
        one_seconds, many_seconds = median_seconds([one, many], settings.runs)
        figures = Figures(one_seconds, many_seconds, footprint(many).peak_bytes)
        Store(settings, "files", Figures).put(case.title, figures)
        progress(f"{case.title}: {many_seconds:.2f} s against {one_seconds:.2f} s")
    shutil.rmtree(state, ignore_errors=True)


def _row(case: Case, figures: Figures) -> list[str]:
    allowed = TARGET_FACTOR * figures.one + TARGET_SECONDS
    return [
        case.title,
        markdown.seconds(figures.one),
        markdown.against_target(markdown.seconds(figures.many), figures.many <= allowed),
        markdown.seconds(allowed),
        markdown.against_target(
            markdown.megabytes(figures.peak_bytes), figures.peak_bytes < TARGET_BYTES
        ),
    ]


def report(settings: Settings) -> str:
    stored = Store(settings, "files", Figures)
    rows = [_row(case, figures) for case in CASES if (figures := stored.get(case.title))]
    memory = f"Peak memory (target {markdown.megabytes(TARGET_BYTES)})"
    header = ["Files", "One file", f"{FILES:,} files", "Target", memory]
    note = (
        f"`{WORKLOAD}` on at most {EVENTS:,} events, whole process, with `--count` and a limit of"
        f" {OPEN_FILES:,} open files. The target is twice the time of one file plus half a second."
    )
    return markdown.section("Many files", header, rows, note)
