"""The `everyday` part: the patterns that people write first, beside the floor and DuckDB's SQL."""

import statistics
from dataclasses import dataclass
from pathlib import Path

from harness import duckdb_everyday, floored, markdown, streams
from harness.process import progress
from harness.settings import Settings
from harness.store import Store
from harness.workloads import Workload


@dataclass(frozen=True)
class SqlRun:
    matches: int | None
    """None if DuckDB did not finish. `seconds` is the limit then."""
    seconds: float


def stream(settings: Settings, workload: Workload, longer: int = 1) -> Path:
    return streams.everyday_file(settings, f"{workload.stream}.csv", longer)


def write_streams(settings: Settings, longer: int = 1) -> None:
    names = (f"{workload.stream}.csv" for workload in settings.everyday)
    streams.write_everyday_files(settings, names, longer)


def _stores(settings: Settings) -> tuple[Store[floored.Run], Store[SqlRun]]:
    return Store(settings, "everyday", floored.Run), Store(settings, "everyday-sql", SqlRun)


def prepare(settings: Settings) -> None:
    floored.prepare(settings)
    write_streams(settings)


def _sql_run(settings: Settings, query: Path, path: Path) -> SqlRun:
    answers = []
    for _ in range(settings.runs):
        if not (answer := duckdb_everyday.run(query, path, settings.limit)):
            return SqlRun(None, settings.limit)
        answers.append(answer)
    return SqlRun(answers[0].matches, statistics.median(answer.seconds for answer in answers))


def measure(settings: Settings) -> None:
    runs, sql_runs = _stores(settings)
    for workload in settings.everyday:
        path = stream(settings, workload)
        run = floored.measure(settings, workload.pattern, path)
        runs.put(workload.name, run)
        progress(f"{workload.name}/cep: {run.summary()}")
        if query := duckdb_everyday.query(workload.name):
            sql_runs.put(workload.name, _sql_run(settings, query, path))


def disagreements(settings: Settings) -> list[str]:
    runs, sql_runs = _stores(settings)
    return [
        f"{workload.name}: DuckDB found {sql.matches:,} matches and cep {run.matches:,}"
        for workload in settings.everyday
        if (run := runs.get(workload.name)) and (sql := sql_runs.get(workload.name))
        if run.matches is not None and sql.matches not in (None, run.matches)
    ]


def _sql_cells(run: floored.Run, sql: SqlRun | None) -> list[str]:
    if sql is None:
        return ["", ""]
    if sql.matches is None:
        return [f"over {sql.seconds:g} s", "count not checked"]
    if run.matches is None:
        return [markdown.seconds(sql.seconds), ""]
    if sql.matches != run.matches:
        return [markdown.against_target(f"{sql.matches:,} matches", False), ""]
    ratio = sql.seconds / run.count_seconds
    return [
        markdown.seconds(sql.seconds),
        markdown.against_target(markdown.times(ratio), ratio > 1),
    ]


def report(settings: Settings) -> str:
    runs, sql_runs = _stores(settings)
    rows = [
        [each.name, *run.cells(), *_sql_cells(run, sql_runs.get(each.name))]
        for each in settings.everyday
        if (run := runs.get(each.name))
    ]
    note = (
        "Median times of cep's whole process, and of DuckDB from the file to the count. Where"
        f" DuckDB has a time, it found as many matches. Targets: {floored.TARGETS}, and faster"
        " than DuckDB."
    )
    header = ["Workload", *floored.HEADER, "DuckDB", "DuckDB over cep"]
    return markdown.section("Everyday patterns", header, rows, note)
