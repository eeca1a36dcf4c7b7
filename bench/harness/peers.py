"""The `peers` part: Flink CEP, Esper and DuckDB on the workloads, each with cep beside it."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass

from harness import build, streams
from harness.process import Command, output, progress, seconds
from harness.settings import BENCH, Settings
from harness.store import Store
from harness.workloads import Workload

PROGRAMS = BENCH / "peers"
# The throughput collector, with room enough that it seldom runs, mapped before the clock starts.
JAVA_OPTIONS = ["-XX:+UseParallelGC", "-Xms2g", "-XX:+AlwaysPreTouch", "-XX:MaxRAMPercentage=50"]
START_SECONDS = 60


@dataclass(frozen=True)
class Peer:
    title: str
    command: Callable[[Workload], Command]
    """Builds the peer. Given STREAM TYPES LIMIT RUNS, the command prints its run as JSON."""
    cannot_express: frozenset[str] = frozenset()
    only_counts: frozenset[str] = frozenset()
    """Workloads whose matches it counts by arithmetic and could not list."""


@dataclass(frozen=True)
class PeerRun:
    """`matches` is the answer for the first `events` of the stream's `total` events."""

    total: int
    events: int
    matches: int
    seconds: float
    cep_matches: int
    """cep's answer for the same events."""
    cep_seconds: float
    """cep's time for the whole stream, just before and after the peer ran."""

    @property
    def whole_stream_seconds(self) -> float:
        return self.seconds * self.total / self.events

    @property
    def speedup(self) -> float:
        return self.whole_stream_seconds / self.cep_seconds


def _java(main_class: str) -> Command:
    return ["java", *JAVA_OPTIONS, "-cp", build.java_classpath(), f"cep.bench.{main_class}"]


def _flink(workload: Workload) -> Command:
    return [*_java("FlinkPeer"), workload.name]


def _esper(workload: Workload) -> Command:
    return [*_java("EsperPeer"), PROGRAMS / "esper" / f"{workload.name}.epl"]


def _duckdb(style: str) -> Callable[[Workload], Command]:
    program = [sys.executable, "-P", "-m", "harness.duckdb_peer"]
    return lambda workload: [*program, PROGRAMS / "duckdb" / style / f"{workload.name}.sql"]


KLEENE = frozenset({"kleene"})
PEERS = {
    "duckdb-plain": Peer("DuckDB, plain SQL", _duckdb("plain"), only_counts=KLEENE),
    "duckdb-ordered": Peer("DuckDB, ordered by hand", _duckdb("ordered"), only_counts=KLEENE),
    "esper": Peer("Esper", _esper, only_counts=KLEENE),
    "flink": Peer("Flink CEP", _flink, cannot_express=frozenset({"and4"})),
}


def store(settings: Settings) -> Store[PeerRun]:
    return Store(settings, "peers", PeerRun)


def key(workload: Workload, peer: str) -> str:
    return f"{workload.name}/{peer}"


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for workload in settings.workloads:
        streams.csv_file(settings, workload.stream)
        for peer in settings.peers:
            PEERS[peer].command(workload)


def measure(settings: Settings) -> None:
    runs = store(settings)
    for workload in settings.workloads:
        for peer in settings.peers:
            if workload.name not in PEERS[peer].cannot_express:
                run = _run(settings, workload, PEERS[peer])
                runs.put(key(workload, peer), run)
                progress(
                    f"{key(workload, peer)}: {run.matches:,} matches"
                    f" in {run.events:,} events, {run.seconds:.2f} s"
                )


def _run(settings: Settings, workload: Workload, peer: Peer) -> PeerRun:
    stream = streams.csv_file(settings, workload.stream)
    total = streams.event_count(stream)
    count: Command = [build.cep(settings), "run", workload.pattern, "--count"]
    # The machine's speed drifts, so cep is timed on both sides of the peer.
    times = [seconds([*count, stream]) for _ in range(settings.runs)]
    events, matches, taken = _ask(settings, workload, peer)
    times += [seconds([*count, stream]) for _ in range(settings.runs)]
    with streams.prefix(stream, events) as prefix:
        cep_matches = int(output([*count, prefix]))
    return PeerRun(total, events, matches, taken, cep_matches, statistics.median(times))


def _ask(settings: Settings, workload: Workload, peer: Peer) -> tuple[int, int, float]:
    """The events that the peer gets through, their matches, and its time."""
    stream = streams.csv_file(settings, workload.stream)
    task: Command = [stream, ",".join(workload.types), str(settings.limit), str(settings.runs)]
    # A peer looks at the clock between events, and one event can take it any time at all.
    patience = START_SECONDS + 4 * settings.limit
    try:
        said = output([*peer.command(workload), *task], timeout=patience)
    except subprocess.TimeoutExpired:
        return 0, 0, patience
    run = json.loads(said.splitlines()[-1])
    return run["events"], run["matches"], run["seconds"]
