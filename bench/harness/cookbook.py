"""The `cookbook` part: every recipe of docs/cookbook.md, as written, on a million events."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness import floored, markdown, streams
from harness.process import BenchError, progress
from harness.ratios import pattern_file
from harness.settings import ROOT, Settings
from harness.store import Store

COOKBOOK = ROOT / "docs" / "cookbook.md"
EVENTS = 1_000_000
STREAMS = ["logins", "payments", "clicks", "orders", "accounts", "travel", "fleet", "quotes"]
"""A recipe runs on the first that has the columns and the types of its example."""


@dataclass(frozen=True)
class Recipe:
    title: str
    pattern: str
    columns: frozenset[str]
    types: frozenset[str]


def _recipes() -> list[Recipe]:
    recipes = []
    for section in re.split(r"^## ", COOKBOOK.read_text(), flags=re.MULTILINE)[1:]:
        title = section.partition("\n")[0]
        patterns = re.findall(r"```cep\n(.*?)```", section, flags=re.DOTALL)
        examples = re.findall(r"```csv\n(.*?)```", section, flags=re.DOTALL)
        if not patterns or len(patterns) != len(examples):
            raise BenchError(f"{COOKBOOK}: `{title}` needs a `csv` block for each `cep` block")
        for number, (pattern, example) in enumerate(zip(patterns, examples, strict=True)):
            rows = list(csv.DictReader(example.splitlines()))
            types = frozenset(row["type"] for row in rows)
            name = f"{title} ({number + 1})" if number else title
            recipes.append(Recipe(name, pattern, frozenset(rows[0]), types))
    return recipes


@cache
def _columns_and_types(stream: Path) -> tuple[set[str], set[str]]:
    with stream.open() as lines:
        return set(next(lines).strip().split(",")), {line.partition(",")[0] for line in lines}


def _stream(settings: Settings, recipe: Recipe) -> Path:
    for name in STREAMS:
        path = streams.everyday_file(settings, f"{name}.csv")
        columns, types = _columns_and_types(path)
        if recipe.columns <= columns and recipe.types <= types:
            return path
    raise BenchError(
        f"no stream for the recipe `{recipe.title}`: add one with the columns"
        f" {sorted(recipe.columns)} and the types {sorted(recipe.types)}"
        " to workloads/generate_everyday.py and to harness/cookbook.py"
    )


def prepare(settings: Settings) -> None:
    floored.prepare(settings)
    streams.write_everyday_files(settings, (f"{name}.csv" for name in STREAMS))
    for recipe in _recipes():
        _stream(settings, recipe)


def measure(settings: Settings) -> None:
    runs = Store(settings, "cookbook", floored.Run)
    for recipe in _recipes():
        pattern = pattern_file(settings, "recipe", recipe.pattern)
        with streams.prefix(_stream(settings, recipe), int(EVENTS * settings.scale)) as stream:
            run = floored.measure(settings, pattern, stream)
        runs.put(recipe.title, run)
        progress(f"{recipe.title}: {run.summary()}")


def report(settings: Settings) -> str:
    runs = Store(settings, "cookbook", floored.Run)
    recipes = _recipes() if runs.rows() else []
    rows = [[each.title, *run.cells()] for each in recipes if (run := runs.get(each.title))]
    note = (
        f"Median times of the whole process on {int(EVENTS * settings.scale):,} events."
        f" Targets: {floored.TARGETS}."
    )
    return markdown.section("The cookbook's recipes", ["Recipe", *floored.HEADER], rows, note)
