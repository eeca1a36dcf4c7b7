"""The parts `windows` and `events`: how the everyday workloads' time grows with tenfold sizes."""

import re
import statistics
from dataclasses import dataclass
from functools import partial
from subprocess import TimeoutExpired
from time import perf_counter

from harness import build, everyday, markdown
from harness.process import BenchError, Command, output, progress
from harness.ratios import counting, pattern_file
from harness.settings import Settings
from harness.store import Store
from harness.workloads import Workload

FACTOR = 10
SAME_OUTPUT = 1.1
"""Up to this many times the matches, the output does not count as growing."""


@dataclass(frozen=True)
class Run:
    matches: int | None
    """None if it did not finish. `seconds` is the limit then."""
    seconds: float

    def cells(self) -> list[str]:
        if self.matches is None:
            return ["", markdown.against_target(f"over {self.seconds:g} s", False)]
        return [f"{self.matches:,}", markdown.seconds(self.seconds)]


def _timed(command: Command, limit: float) -> Run:
    start = perf_counter()
    try:
        return Run(int(output(command, timeout=limit)), perf_counter() - start)
    except TimeoutExpired:
        return Run(None, limit)


def _median(runs: list[Run]) -> Run:
    return Run(runs[0].matches, statistics.median(run.seconds for run in runs))


@dataclass(frozen=True)
class Growth:
    name: str
    title: str
    target: float
    longer: int = 1
    """The factor for the stream's length."""
    wider: int = 1
    """The factor for the window."""

    def _stores(self, settings: Settings) -> tuple[Store[Run], Store[Run]]:
        return Store(settings, f"{self.name}-usual", Run), Store(settings, self.name, Run)

    def _grown(self, settings: Settings, workload: Workload) -> Command:
        text, found = re.subn(
            r"(?<=WITHIN )\d+",
            lambda window: str(int(window[0]) * self.wider),
            workload.pattern.read_text(),
        )
        if found != 1:
            raise BenchError(f"{workload.pattern} must have one WITHIN, with a whole number")
        stream = everyday.stream(settings, workload, self.longer)
        return counting(settings, pattern_file(settings, "grown", text), stream)

    def prepare(self, settings: Settings) -> None:
        build.cep(settings)
        build.floor()
        everyday.write_streams(settings)
        everyday.write_streams(settings, self.longer)

    def _pair(self, settings: Settings, workload: Workload) -> tuple[Run, Run]:
        usual = counting(settings, workload.pattern, everyday.stream(settings, workload))
        time_grown = partial(_timed, self._grown(settings, workload), self.longer * settings.limit)
        before: list[Run] = []
        after: list[Run] = []
        for turn in range(settings.runs):
            before.append(_timed(usual, settings.limit))
            if before[-1].matches is None:
                return before[-1], before[-1]
            # A long run evens out its own noise, so one is enough.
            if self.longer == 1 or turn == settings.runs // 2:
                after.append(time_grown())
                if after[-1].matches is None:
                    return _median(before), after[-1]
        return _median(before), _median(after)

    def measure(self, settings: Settings) -> None:
        usual, grown = self._stores(settings)
        cached = None
        for workload in sorted(settings.everyday, key=lambda workload: workload.stream):
            if cached != workload.stream:
                cached = workload.stream
                for longer in {1, self.longer}:
                    output([build.floor(), everyday.stream(settings, workload, longer)])
            before, after = self._pair(settings, workload)
            usual.put(workload.name, before)
            grown.put(workload.name, after)
            progress(f"{workload.name}/{self.name}: {before.seconds:.3f} s, {after.seconds:.3f} s")

    def _ratio(self, before: Run, after: Run) -> str:
        if before.matches is None or after.matches is None:
            return ""
        ratio = after.seconds / before.seconds
        if self.wider > 1 and after.matches > SAME_OUTPUT * before.matches:
            return f"{markdown.times(ratio)} (more output)"
        return markdown.against_target(markdown.times(ratio), ratio <= self.target)

    def report(self, settings: Settings) -> str:
        usual, grown = self._stores(settings)
        rows = [
            [each.name, *before.cells(), *after.cells(), self._ratio(before, after)]
            for each in settings.everyday
            if (before := usual.get(each.name)) and (after := grown.get(each.name))
        ]
        note = f"Whole process, with `--count`. Target: at most {markdown.factor(self.target)}"
        if self.wider > 1:
            note += f", where the matches grow by {SAME_OUTPUT - 1:.0%} at most."
        else:
            note += ". The long stream has the same rate, and is run once."
        header = ["Workload", "Matches", "Time", "Matches, tenfold", "Time, tenfold", "Ratio"]
        return markdown.section(self.title, header, rows, note)


WINDOWS = Growth("windows", "Ten times the window", target=1.5, wider=FACTOR)
EVENTS = Growth("events", "Ten times the events", target=11, longer=FACTOR)
