"""The `adaptation` part: what replanning gains on a changing stream, and costs on a steady one."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import build, everyday, markdown, ratios, streams, workloads
from harness.process import Command, output
from harness.ratios import SHORT_RUN_ROUNDS, Comparison, Pair, agreeing_in_detection, counting
from harness.settings import Settings
from harness.throughput import detection_seconds

PHASES = workloads.load("phases")
PHASE = 200_000
"""The events after which another type is the rare one."""


def _on_phases(settings: Settings) -> Command:
    return counting(settings, PHASES.pattern, everyday.stream(settings, PHASES))


def _first_plan(planner: str) -> Callable[[Settings], Pair]:
    def measure(settings: Settings) -> Pair:
        command = [*_on_phases(settings), "--planner", planner]
        return agreeing_in_detection([*command, "--adaptive", "off"], command, settings.runs)

    return measure


def _best_on(settings: Settings, phase: Path) -> Command:
    """The run of one phase, planned from its own statistics by whichever planner is fastest."""
    measured = phase.with_suffix(".json")
    measured.write_text(output([build.cep(settings), "stats", PHASES.pattern, phase]))
    command = [*counting(settings, PHASES.pattern, phase), "--stats", measured, "--planner"]
    commands: list[Command] = [[*command, name] for name in ("auto", "dp-ld", "dp-b")]
    return min(commands, key=lambda command: detection_seconds(command, settings.runs))


def _best_plans(settings: Settings) -> Pair:
    header, *lines = everyday.stream(settings, PHASES).read_text().splitlines(keepends=True)
    with TemporaryDirectory(dir=settings.directory) as scratch:
        best = []
        for start in range(0, len(lines), PHASE):
            phase = Path(scratch) / f"{start}.csv"
            phase.write_text(header + "".join(lines[start : start + PHASE]))
            best.append(_best_on(settings, phase))
        return ratios.in_detection([_on_phases(settings)], best, settings.runs)


def _steady(settings: Settings) -> Pair:
    command, runs = ratios.on_workload(settings, "seq7"), SHORT_RUN_ROUNDS * settings.runs
    return agreeing_in_detection(command, [*command, "--adaptive", "off"], runs)


COMPARISONS = [
    *(
        Comparison(f"phases, {name}: the first plan over adaptation", _first_plan(name), at_least=2)
        for name in ("auto", "dp-ld")
    ),
    Comparison("phases: adaptation over each phase's best plan", _best_plans, at_most=1.3),
    Comparison("seq7: adaptation over none", _steady, at_most=1.05),
]


def prepare(settings: Settings) -> None:
    build.cep(settings)
    everyday.stream(settings, PHASES)
    streams.csv_file(settings, "stocks")


def measure(settings: Settings) -> None:
    ratios.measure(settings, "adaptation", COMPARISONS)


def report(settings: Settings) -> str:
    note = (
        "The time in detection, with `--count`. In phases, another of five types is the rare one"
        f" after every {PHASE:,} events; seq7's stream is steady."
    )
    rows = ratios.rows(settings, "adaptation", COMPARISONS)
    return markdown.section("Adaptation", ratios.HEADER, rows, note)
