"""Writes streams shaped like production data, and packs of rules for one of them.

They have text keys, skewed traffic, RFC 3339 times and wide JSON records. A seed fixes the bytes.
"""

import argparse
import heapq
import json
import random
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

START = 1_700_000_000_000
DAY = 86_400_000
RULES = 1000
Rng = random.Random


def clock(rng: Rng, n: int, days: float) -> Iterator[str]:
    """The times of n events over so many days, to the millisecond."""
    now, second, text = float(START), 0, ""
    for _ in range(n):
        now += rng.expovariate(n / (days * DAY))
        if int(now) // 1000 != second:
            second = int(now) // 1000
            text = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))
        yield f"{text}.{int(now) % 1000:03}Z"


def skewed(rng: Rng, keys: int) -> int:
    """Zipf's law: the busiest of 100,000 keys gets 6% of the traffic."""
    return int(keys ** rng.random())


def home_address(user: int) -> str:
    return f"10.{user >> 16}.{user >> 8 & 255}.{user & 255}"


def logins(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Sign-ins by 200,000 users. A fifth of the traffic is guessing, from a few addresses."""
    yield "type,ts,ip,user,country"
    for ts in clock(rng, n, days):
        if rng.random() < 0.2:
            kind = "Accepted" if rng.random() < 0.0005 else "Failed"
            yield f"{kind},{ts},203.0.113.{skewed(rng, 50)},user{skewed(rng, 5000)}@example.com,NL"
        else:
            user = rng.randrange(200_000)
            kind = "Failed" if rng.random() < 0.15 else "Accepted"
            country = "BR" if rng.random() < 0.002 else ("US", "DE", "JP")[user % 3]
            yield f"{kind},{ts},{home_address(user)},user{user}@example.com,{country}"


def payments(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Payments by 100,000 cards at 100,000 merchants of very different size."""
    yield "type,ts,card,merchant,amount"
    for ts in clock(rng, n, days * 7):
        kind = "Declined" if rng.random() < 0.05 else "Payment"
        card, merchant = rng.randrange(100_000) * 2654435761 % 2**40, skewed(rng, 100_000)
        yield f"{kind},{ts},card_{card:010x},m{merchant},{rng.lognormvariate(3, 1.3):.2f}"


def clicks(rng: Rng, n: int, days: float) -> Iterator[str]:
    """A month in a shop with 300,000 visitors. A tenth of the views come from five crawlers."""
    yield "type,ts,user,product"
    for ts in clock(rng, n, days * 30):
        if rng.random() < 0.1:
            yield f"View,{ts},crawler{rng.randrange(5)},p{rng.randrange(50_000)}"
        else:
            kind = rng.choices(("View", "Cart", "Checkout", "Purchase"), (80, 12, 5, 3))[0]
            yield f"{kind},{ts},u{int(300_000 * rng.random() ** 2)},p{skewed(rng, 50_000)}"


def prices(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Random walks of 500 symbols, of which a few take most of the trades."""
    yield "type,ts,symbol,price,size"
    price = [100.0] * 501
    for ts in clock(rng, n, days / 3):
        symbol = skewed(rng, 500)
        price[symbol] *= 1 + rng.gauss(0, 0.001)
        yield f"Tick,{ts},SYM{symbol},{price[symbol]:.2f},{rng.randrange(1, 1000)}"


def sensors(rng: Rng, n: int, days: float) -> Iterator[str]:
    """100 sensors whose temperatures wander, and at times stay hot for thousands of readings."""
    yield "type,ts,sensor,celsius"
    heat = [70.0] * 100
    for ts in clock(rng, n, days / 4):
        sensor = rng.randrange(100)
        heat[sensor] += rng.gauss(0, 0.3) + (70 - heat[sensor]) * 0.0005
        yield f"Reading,{ts},s{sensor},{heat[sensor]:.1f}"


def phases(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Five types that take turns at being the rare one, so that no one plan suits the stream."""
    yield "type,ts,v"
    for i in range(n):
        weights = [1 if kind == i // 200_000 % 5 else 2000 for kind in range(5)]
        yield f"{rng.choices('ABCDE', weights)[0]},{START + i},{rng.random():.5f}"


def orders(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Orders, of which most are paid within minutes and shipped within a day or so."""
    yield "type,ts,customer,order,parcel"
    coming: list[tuple[float, str, str]] = []
    per_minute = n / (days * 14 * 1440)
    for number, ts in enumerate(clock(rng, n, days * 14)):
        if coming and coming[0][0] <= number:
            _, kind, fields = heapq.heappop(coming)
            yield f"{kind},{ts},{fields}"
            continue
        yield f"Order,{ts},c{skewed(rng, 200_000)},A{number},"
        due, luck = float(number), rng.random()
        for kind, share, minutes, fields in (
            ("Paid", 0.93, 4, f",A{number},"),
            ("Shipped", 0.9, 900, f",A{number},P{number}"),
            ("Damaged", 0.01, 1500, f",,P{number}"),
        ):
            due += rng.expovariate(1 / minutes) * per_minute
            if luck < share:
                heapq.heappush(coming, (due, kind, fields))


def accounts(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Short visits to a bank by 100,000 customers, a few of them from outside its networks."""
    yield "type,ts,account,user,ip,amount"
    visitors = [rng.randrange(100_000) for _ in range(50)]
    for ts in clock(rng, n, days * 14):
        kind = rng.choices(("Login", "Transfer", "Reset"), (60, 39, 1))[0]
        seat = rng.randrange(len(visitors))
        if kind == "Login":
            visitors[seat] = rng.randrange(100_000)
        user = visitors[seat]
        ip = f"203.0.113.{user & 255}" if rng.random() < 0.01 else home_address(user)
        amount = f"{rng.lognormvariate(4, 1.3):.2f}" if kind == "Transfer" else ""
        yield f"{kind},{ts},k{user},user{user},{ip},{amount}"


def travel(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Payments by 100,000 cards in 500 cities. One in a thousand is away from the card's home."""
    yield "type,ts,card,city,lat,lon"
    cities = [f"city{k},{rng.uniform(36, 60):.2f},{rng.uniform(-9, 30):.2f}" for k in range(500)]
    for ts in clock(rng, n, days * 7):
        card = rng.randrange(100_000)
        city = rng.choice(cities) if rng.random() < 0.001 else cities[card % len(cities)]
        yield f"Payment,{ts},card_{card},{city}"


def fleet(rng: Rng, n: int, days: float) -> Iterator[str]:
    """100 sensors that report every nine seconds on average, and now and then shut down."""
    yield "type,ts,sensor,celsius"
    for ts in clock(rng, n, days):
        sensor = rng.randrange(100)
        if rng.random() < 0.001:
            yield f"Shutdown,{ts},s{sensor},"
        else:
            yield f"Reading,{ts},s{sensor},{rng.gauss(20 + sensor / 2, 2):.1f}"


def quotes(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Like `prices`, but the rarer a symbol's trades are, the further each one moves it."""
    yield "type,ts,symbol,price"
    price = [100.0] * 501
    for ts in clock(rng, n, days / 3):
        symbol = skewed(rng, 500)
        price[symbol] *= 1 + rng.gauss(0, 0.001 * symbol**0.5)
        yield f"Tick,{ts},SYM{symbol},{price[symbol]:.2f}"


def vocabulary(rng: Rng) -> list[str]:
    """The words of `processes`, the commonest first. A pack that draws them first has the same."""
    return [f"{rng.getrandbits(32):08x}" for _ in range(5000)]


def sequences(rng: Rng) -> Iterator[str]:
    """A process with certain text in its command, and then a DNS query by its user."""
    words = vocabulary(rng)
    for number in range(RULES):
        a, b, c = rng.sample(words, 3)
        second = f"LOWER(p.process.command) LIKE '%{b}%'"
        if number % 10 == 0:
            second = f"MATCHES(p.process.command, '--{b} --[0-7]')"
        yield (
            f"NAME r{number} PATTERN SEQ(process p, network n)"
            f" WHERE (LOWER(p.process.command) LIKE '%{a}%' OR {second}"
            f" OR p.process.image LIKE '%{c}.exe') AND n.destination.port = 53"
            " AND n.user.name = p.user.name WITHIN 1 minute PARTITION BY host.name;"
        )


def signature(rng: Rng, words: list[str]) -> str:
    """A condition on `p` as Sigma rules have them: a selection, and some exclusions."""
    a, b, c, d, e = rng.sample(words, 5)
    command, image = "p.process.command", "p.process.image"
    users = ", ".join(f"'user{rng.randrange(3000)}'" for _ in range(3))
    pid = rng.randrange(65536)
    selections = [
        f"{image} ILIKE '%{a}.EXE'",
        f"(ENDS_WITH({image}, '{a}.exe') OR CONTAINS({command}, '--{b}'))",
        f"{command} ILIKE '%{a}%' AND ({command} ILIKE '%{b}%' OR {command} ILIKE '%--{c[0]}%')",
        f"STARTS_WITH({image}, 'C:\\Program Files\\{a}')",
        f"MATCHES({command}, '(?i)--({a}|{b})\\s+--[0-7]')",
        f"{command} LIKE '%--{a}%--{b[0]}%'",
        f"p.user.name IN ({users}) AND p.host.name != 'ws-1'",
        f"p.process.sha256 = '{rng.getrandbits(256):064x}'",
        f"p.process.pid BETWEEN {pid} AND {pid + 20}",
    ]
    return (
        f"p.user.domain = 'CORP' AND {rng.choice(selections)} AND NOT ({command} ILIKE '%{d}%'"
        f" OR {image} LIKE '%{e}.exe' OR p.host.name = 'ws-{skewed(rng, 2000)}')"
    )


def signatures(rng: Rng) -> Iterator[str]:
    words = vocabulary(rng)
    for number in range(RULES):
        yield f"NAME r{number} PATTERN process p WHERE {signature(rng, words)} WITHIN 1 minute;"


def thresholds(rng: Rng) -> Iterator[str]:
    """Three processes with one signature on a host within ten minutes."""
    words = vocabulary(rng)
    for number in range(RULES):
        last = signature(rng, words)
        earlier = re.sub(r"\bp\.", "q.", last)
        yield (
            f"NAME r{number} PATTERN SEQ(ALL(process q){{2,}}, process p)"
            f" WHERE {earlier} AND {last} WITHIN 10 minutes PARTITION BY host.name;"
        )


def processes(rng: Rng, n: int, days: float) -> Iterator[str]:
    """Endpoint records of about 500 bytes in a few shapes, a quarter as many as elsewhere."""
    words = vocabulary(rng)
    for ts in clock(rng, n // 4, days):
        kind = rng.choices(("process", "network", "file"), (5, 3, 2))[0]
        image = f"C:\\Program Files\\{words[skewed(rng, 300)]}\\{words[skewed(rng, 4000)]}.exe"
        arguments = " ".join(f"--{words[skewed(rng, 4999)]}" for _ in range(rng.randrange(1, 12)))
        record = {
            "ts": ts,
            "type": kind,
            "id": f"{rng.getrandbits(128):032x}",
            "host": {
                "name": f"ws-{skewed(rng, 2000)}",
                "os": {"family": "windows", "build": 19045},
            },
            "user": {"name": f"user{rng.randrange(3000)}", "domain": "CORP"},
            "process": {
                "pid": rng.randrange(65536),
                "image": image,
                "command": f'"{image}" {arguments}',
                "sha256": f"{rng.getrandbits(256):064x}",
                "parent": {"pid": rng.randrange(65536)},
            },
        }
        if kind == "network":
            record["destination"] = {
                "ip": f"198.51.100.{rng.randrange(256)}",
                "port": rng.choice((80, 443, 53)),
            }
        if rng.random() < 0.3:
            record["tags"] = rng.sample(words, rng.randrange(1, 4))
        yield json.dumps(record, separators=(",", ":"))


Stream = Callable[[Rng, int, float], Iterator[str]]
STREAMS: dict[str, Stream] = {
    **{f"{it.__name__}.csv": it for it in (logins, payments, clicks, prices, sensors, phases)},
    "processes.jsonl": processes,
}
# Only the cookbook's recipes read these, and they take half as many events.
HALF_STREAMS: dict[str, Stream] = {
    f"{it.__name__}.csv": it for it in (orders, accounts, travel, fleet, quotes)
}
PACKS = {f"{it.__name__}.cep": it for it in (sequences, signatures, thresholds)}


def lines(name: str, rng: Rng, scale: float) -> Iterator[str]:
    if name in PACKS:
        return PACKS[name](rng)
    if name in HALF_STREAMS:
        return HALF_STREAMS[name](rng, int(1_000_000 * scale), scale)
    return STREAMS[name](rng, int(2_000_000 * scale), scale)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("files", nargs="+", choices=[*STREAMS, *HALF_STREAMS, *PACKS])
    parser.add_argument("--scale", type=float, default=1, help="more events at the same rate")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_intermixed_args()
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.files:
        with (args.out / name).open("w") as out:
            out.writelines(line + "\n" for line in lines(name, Rng(args.seed), args.scale))


if __name__ == "__main__":
    main()
