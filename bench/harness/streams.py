"""The input files, made on first use."""

import csv
import json
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path

from harness.process import output, progress
from harness.settings import BENCH, ROOT, Settings

NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


@contextmanager
def _creating(path: Path) -> Iterator[Path]:
    """A place to write `path`, moved there once whole, so an interrupted run leaves no stump."""
    progress(f"writing {path.name}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        yield draft
        draft.rename(path)


def made(settings: Settings, name: str, lines: Callable[[], Iterable[str]]) -> Path:
    path = settings.directory / "streams" / name
    if not path.exists():
        with _creating(path) as draft, draft.open("w") as out:
            out.writelines(lines())
    return path


def csv_file(settings: Settings, stream: str) -> Path:
    path = settings.directory / "streams" / f"{stream}.csv"
    if not path.exists():
        with _creating(path) as draft:
            if stream == "flights":
                derive = ROOT / "examples" / "flights" / "derive.py"
                output([sys.executable, derive, draft, "--first=2013-01-01", "--last=2013-12-31"])
            else:
                generate = BENCH / "workloads" / "generate.py"
                size = [f"--scale={settings.scale}", f"--seed={settings.seed}"]
                output([sys.executable, generate, draft.parent, stream, *size])
    return path


def everyday_file(settings: Settings, name: str, longer: int = 1) -> Path:
    """A stream or a pack of rules from the everyday generator, `longer` times its usual length."""
    path = settings.directory / "streams" / f"everyday-x{longer}" / name
    if not path.exists():
        with _creating(path) as draft:
            generate = BENCH / "workloads" / "generate_everyday.py"
            size = [f"--scale={settings.scale * longer}", f"--seed={settings.seed}"]
            output([sys.executable, generate, draft.parent, name, *size])
    return path


def write_everyday_files(settings: Settings, names: Iterable[str], longer: int = 1) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda name: everyday_file(settings, name, longer), set(names)))


def jsonl_file(settings: Settings, stream: str) -> Path:
    """The same events as compact JSON Lines, with numbers unquoted and empty fields left out."""
    source = csv_file(settings, stream)
    path = source.with_suffix(".jsonl")
    if not path.exists():
        with _creating(path) as draft, source.open(newline="") as text, draft.open("w") as out:
            rows = csv.reader(text)
            keys = [json.dumps(name) for name in next(rows)]
            for row in rows:
                members = (
                    f"{key}:{value if NUMBER.fullmatch(value) else json.dumps(value)}"
                    for key, value in zip(keys, row, strict=True)
                    if value
                )
                out.write(f"{{{','.join(members)}}}\n")
    return path


@cache
def event_count(csv_path: Path) -> int:
    return csv_path.read_bytes().count(b"\n") - 1


@contextmanager
def prefix(csv_path: Path, events: int) -> Iterator[Path]:
    """A file that holds the stream's first `events` events."""
    if events >= event_count(csv_path):
        yield csv_path
        return
    with tempfile.TemporaryDirectory(dir=csv_path.parent) as scratch:
        path = Path(scratch) / csv_path.name
        with csv_path.open("rb") as lines, path.open("wb") as out:
            out.writelines(islice(lines, events + 1))
        yield path
