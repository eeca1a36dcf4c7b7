"""Runs and times other programs."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

Command = Sequence[str | Path]


class BenchError(Exception):
    """A failure whose message says all that the user needs."""


@dataclass(frozen=True)
class Footprint:
    lines: int
    peak_bytes: int


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def failure(command: Command, status: int, said: str) -> BenchError:
    words = " ".join(str(word)[:200] for word in command)
    return BenchError(f"{words} ended with status {status}:\n{said[-4000:]}")


def output(command: Command, *, timeout: float | None = None) -> str:
    """The command's standard output. Past `timeout` it is killed and TimeoutExpired is raised."""
    if shutil.which(command[0]) is None:
        raise BenchError(f"{command[0]} is needed but was not found")
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False)
    if done.returncode != 0:
        raise failure(command, done.returncode, done.stdout + done.stderr)
    return done.stdout


def seconds(command: Command, *, timeout: float | None = None) -> float:
    """Whole-process wall time, with the output sent to /dev/null."""
    start = time.perf_counter()
    done = subprocess.run(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, timeout=timeout, check=False
    )
    elapsed = time.perf_counter() - start
    if done.returncode != 0:
        raise failure(command, done.returncode, done.stderr.decode(errors="replace"))
    return elapsed


def count_within(command: Command, limit: float) -> int | None:
    """The number that a command prints; None if it takes longer than `limit` seconds."""
    try:
        return int(output(command, timeout=limit))
    except subprocess.TimeoutExpired:
        return None


def medians(measures: Sequence[Callable[[], float]], runs: int) -> list[float]:
    """Each measure's median. They take turns, so that a slow spell falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(runs)]
    return [statistics.median(figures) for figures in zip(*rounds, strict=True)]


def median_seconds(commands: Sequence[Command], runs: int) -> list[float]:
    return medians([partial(seconds, command) for command in commands], runs)


def footprint(command: Command) -> Footprint:
    """Lines written and peak resident memory.

    GNU time starts the command, because a child of Python inherits Python's own peak.
    """
    if shutil.which("time") is None:
        raise BenchError("GNU time is needed for peak memory: install the package `time`")
    with tempfile.NamedTemporaryFile("r") as kibibytes, tempfile.TemporaryFile() as errors:
        timed = ["time", "--format=%M", f"--output={kibibytes.name}", *command]
        lines = 0
        with subprocess.Popen(timed, stdout=subprocess.PIPE, stderr=errors) as child:
            while child.stdout and (block := child.stdout.read(1 << 20)):
                lines += block.count(b"\n")
        if child.returncode != 0:
            errors.seek(0)
            raise failure(command, child.returncode, errors.read().decode(errors="replace"))
        return Footprint(lines, int(kibibytes.read()) * 1024)
