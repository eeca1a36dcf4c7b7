"""The tables that set the peers' figures beside cep's."""

import statistics
from dataclasses import dataclass

from harness import markdown, peers
from harness.peers import PEERS, PeerRun
from harness.settings import Settings
from harness.workloads import Workload


@dataclass(frozen=True)
class Target:
    """cep is to be `speedup` times as fast as the best of `peers`."""

    title: str
    peers: tuple[str, ...]
    speedup: float


TARGETS = [
    Target("DuckDB's best", ("duckdb-plain", "duckdb-ordered"), 1),
    Target("Esper", ("esper",), 10),
    Target("Flink CEP", ("flink",), 100),
]
PREFIX_MARK = "\N{DAGGER}"
COUNTED_MARK = "\N{DOUBLE DAGGER}"


def report(settings: Settings) -> str:
    return _peer_times(settings) + _speedups(settings)


def disagreements(settings: Settings) -> list[str]:
    runs = peers.store(settings)
    return [
        f"{workload.name}: in {run.events:,} events {peer} found {run.matches:,} matches"
        f" and cep {run.cep_matches:,}"
        for workload in settings.workloads
        for peer in settings.peers
        if (run := runs.get(peers.key(workload, peer))) and run.matches != run.cep_matches
    ]


def rates(settings: Settings) -> dict[str, dict[str, float]]:
    """Events a second by system and workload, for cep and each target's best peer."""
    systems: dict[str, dict[str, float]] = {"cep": {}}
    for workload in _measured(settings):
        ours = []
        for target in TARGETS:
            runs = (_agreed_run(settings, workload, peer) for peer in target.peers)
            if known := [run for run in runs if isinstance(run, PeerRun)]:
                fastest = max(run.events / run.seconds for run in known)
                systems.setdefault(target.title, {})[workload.name] = fastest
                ours += [run.total / run.cep_seconds for run in known]
        if ours:
            systems["cep"][workload.name] = statistics.median(ours)
    return systems if systems["cep"] else {}


def _agreed_run(settings: Settings, workload: Workload, peer: str) -> PeerRun | str:
    """The peer's run if its count is cep's, or else why there is no figure."""
    if workload.name in PEERS[peer].cannot_express:
        return "no such operator"
    run = peers.store(settings).get(peers.key(workload, peer))
    if run is None:
        return "not run"
    if run.events == 0:
        return f"no answer in {markdown.seconds(run.seconds)}"
    if run.matches != run.cep_matches:
        return f"**counts differ: {run.matches:,}, cep {run.cep_matches:,}**"
    return run


def _marks(workload: Workload, peer: str, run: PeerRun) -> str:
    prefix = PREFIX_MARK if run.events < run.total else ""
    return prefix + (COUNTED_MARK if workload.name in PEERS[peer].only_counts else "")


def _measured(settings: Settings) -> list[Workload]:
    runs = peers.store(settings)
    return [
        workload
        for workload in settings.workloads
        if any(runs.get(peers.key(workload, peer)) for peer in settings.peers)
    ]


def _peer_times(settings: Settings) -> str:
    def cell(workload: Workload, peer: str) -> str:
        run = _agreed_run(settings, workload, peer)
        if isinstance(run, str):
            return run
        text = markdown.seconds(run.seconds) + _marks(workload, peer, run)
        if run.events < run.total:
            text += f" for {run.events:,} events, {run.matches:,} matches"
        return text

    header = ["Workload", *(PEERS[peer].title for peer in settings.peers)]
    rows = [
        [workload.name, *(cell(workload, peer) for peer in settings.peers)]
        for workload in _measured(settings)
    ]
    note = (
        "From CSV to count, warmed up, with start-up left out. Every time shown has cep's count."
        f" {PREFIX_MARK} Stopped at the time limit and checked on that prefix."
        f" {COUNTED_MARK} Counts the subsets by arithmetic and cannot list them."
    )
    return markdown.section("The peers", header, rows, note)


def _speedups(settings: Settings) -> str:
    def cell(workload: Workload, target: Target) -> str:
        outcomes = {peer: _agreed_run(settings, workload, peer) for peer in target.peers}
        runs = {peer: run for peer, run in outcomes.items() if isinstance(run, PeerRun)}
        if not runs:
            return str(outcomes[target.peers[0]])
        best = min(runs, key=lambda peer: runs[peer].speedup)
        speedup = runs[best].speedup
        text = markdown.times(speedup) + _marks(workload, best, runs[best])
        return markdown.against_target(text, speedup >= target.speedup)

    targets = [target for target in TARGETS if set(target.peers) & set(settings.peers)]
    header = ["Workload", *(f"{t.title} (target {markdown.factor(t.speedup)})" for t in targets)]
    rows = [
        [workload.name, *(cell(workload, target) for target in targets)]
        for workload in _measured(settings)
    ]
    note = (
        "The peer's time over that of the whole `cep run --count` process, which runs just before"
        " and after it."
        f" {PREFIX_MARK} The peer's rate on its prefix, carried over the whole stream."
    )
    return markdown.section("How many times as fast cep is", header, rows, note)
