"""The `logs` part: syslog and access logs beside the same events as CSV."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import build, markdown, streams
from harness.process import BenchError, Command, median_seconds, output, progress
from harness.settings import Settings
from harness.store import Store

TARGET = 3.0
EVENTS = 2_000_000
START = 1_733_738_400
EVENTS_A_SECOND = 10

MESSAGES = [
    ("sshd", "Failed password for user{n} from {ip} port {n} ssh2"),
    ("sshd", "Accepted publickey for user{n} from {ip} port {n} ssh2"),
    ("sshd", "pam_unix(sshd:session): session closed for user user{n}"),
    ("CRON", "(root) CMD (run-parts /etc/cron.hourly)"),
    ("systemd-logind", "New session {n} of user user{n}."),
    ("postfix/smtpd", "connect from unknown[{ip}]"),
    ("kernel", "IN=eth0 OUT= SRC={ip} DST=192.0.2.1 LEN=60 TTL=52 PROTO=TCP SPT={n} DPT=23"),
    ("sudo", "user{n} : TTY=pts/0 ; PWD=/home/user{n} ; USER=root ; COMMAND=/bin/ls"),
]
AGENTS = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko)"
    " Chrome/131.0.0.0 Safari/537.36",
    "Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0",
    "curl/8.5.0",
]


@dataclass(frozen=True)
class Log:
    header: str
    event: Callable[[random.Random, int], tuple[str, str]]
    """The line of the log and the row of CSV for an event at some second."""
    type_flags: list[str]
    patterns: dict[str, str]


@dataclass(frozen=True)
class LogRun:
    matches: int
    log_seconds: float
    csv_seconds: float


def _address(draw: random.Random) -> str:
    return f"198.18.{draw.randrange(8)}.{draw.randrange(256)}"


def _syslog(draw: random.Random, second: int) -> tuple[str, str]:
    program, template = draw.choice(MESSAGES)
    message = template.format(n=draw.randrange(1024, 65536), ip=_address(draw))
    host, pid = f"web{draw.randrange(20)}", draw.randrange(100, 32768)
    stamp = time.strftime("%b %e %H:%M:%S", time.gmtime(second))
    return (
        f"{stamp} {host} {program}[{pid}]: {message}\n",
        f"{second},{host},{program},{pid},{message}\n",
    )


def _access(draw: random.Random, second: int) -> tuple[str, str]:
    ip, path = _address(draw), f"/shop/item/{draw.randrange(100_000)}"
    method = "POST" if draw.random() < 0.1 else "GET"
    status, size = draw.choice([200] * 7 + [304, 401, 404]), draw.randrange(50_000)
    referer, agent = draw.choice(["", "https://shop.example/"]), draw.choice(AGENTS)
    stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second))
    request = f"{method} {path} HTTP/1.1"
    cell = f'"{agent}"' if "," in agent else agent
    return (
        f'{ip} - - [{stamp}] "{request}" {status} {size} "{referer or "-"}" "{agent}"\n',
        f"{second},{ip},,{method},{path},HTTP/1.1,{status},{size},{referer},{cell}\n",
    )


LOGS = {
    "syslog": Log(
        "ts,host,program,pid,message",
        _syslog,
        ["--type-field", "program"],
        {
            "one type": "PATTERN SEQ(sudo a, sudo b) WHERE a.pid = b.pid WITHIN 1 minute",
            "every event": "PATTERN SEQ(ANY a, ANY b) WHERE a.message LIKE 'Failed%'"
            " AND b.message LIKE 'Accepted%' AND a.host = b.host WITHIN 10 s",
        },
    ),
    "access": Log(
        "ts,ip,user,method,path,protocol,status,bytes,referer,agent",
        _access,
        ["--type-field", "method"],
        {
            "one type": "PATTERN SEQ(POST a, POST b) WHERE a.bytes = b.bytes WITHIN 1 minute",
            "every event": "PATTERN SEQ(ANY a, ANY b) WHERE a.status = 401 AND b.status = 200"
            " AND a.ip = b.ip WITHIN 1 minute",
        },
    ),
}


def store(settings: Settings) -> Store[LogRun]:
    return Store(settings, "logs", LogRun)


def _files(settings: Settings, name: str) -> tuple[Path, Path]:
    def lines(is_csv: bool) -> Iterator[str]:
        draw = random.Random(settings.seed)
        if is_csv:
            yield LOGS[name].header + "\n"
        for index in range(round(EVENTS * settings.scale)):
            yield LOGS[name].event(draw, START + index // EVENTS_A_SECOND)[is_csv]

    log = streams.made(settings, f"{name}.log", lambda: lines(is_csv=False))
    return log, streams.made(settings, f"{name}.csv", lambda: lines(is_csv=True))


def _pattern_file(settings: Settings, name: str, case: str) -> Path:
    text = LOGS[name].patterns[case]
    return streams.made(settings, f"{name}-{case.replace(' ', '-')}.cep", lambda: [text])


def prepare(settings: Settings) -> None:
    build.cep(settings)
    for name in LOGS:
        _files(settings, name)


def measure(settings: Settings) -> None:
    runs = store(settings)
    for name, log in LOGS.items():
        for case in log.patterns:
            cep: Command = [build.cep(settings), "run", _pattern_file(settings, name, case)]
            commands = [[*cep, file, "--count", *log.type_flags] for file in _files(settings, name)]
            # These untimed runs also bring the files into the page cache.
            from_log, from_csv = (int(output(command)) for command in commands)
            if from_log != from_csv:
                raise BenchError(f"{name}: {from_log:,} matches in the log, {from_csv:,} in CSV")
            run = LogRun(from_log, *median_seconds(commands, settings.runs))
            runs.put(f"{name}, {case}", run)
            progress(f"{name}, {case}: {run.log_seconds:.3f} s, CSV {run.csv_seconds:.3f} s")


def report(settings: Settings) -> str:
    runs = store(settings)
    keys = [f"{name}, {case}" for name, log in LOGS.items() for case in log.patterns]
    header = ["Log, and what the pattern wants", "Matches", "Log", "CSV", "Log over CSV"]
    rows = [_row(key, run) for key in keys if (run := runs.get(key))]
    note = (
        f"Median times of the whole process with `--count`, on {round(EVENTS * settings.scale):,}"
        " events. The CSV has the same fields, with times as epochs."
        f" Target: at most {markdown.factor(TARGET)} the time of CSV."
    )
    return markdown.section("Logs beside CSV", header, rows, note)


def _row(key: str, run: LogRun) -> list[str]:
    ratio = run.log_seconds / run.csv_seconds
    return [
        key,
        f"{run.matches:,}",
        markdown.seconds(run.log_seconds),
        markdown.seconds(run.csv_seconds),
        markdown.against_target(markdown.times(ratio), ratio <= TARGET),
    ]
