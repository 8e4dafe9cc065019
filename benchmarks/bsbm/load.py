"""F: many clients at once, each asking the mix again and again."""

import asyncio
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from urllib.parse import urlencode

import aiohttp
import uvloop
from yarl import URL

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.client import Client, Reply, accept_for
from benchmarks.bsbm.forwarding import in_front_of
from benchmarks.bsbm.layouts import under_local_names
from benchmarks.bsbm.servers import Memory, Servers, processor_seconds
from benchmarks.bsbm.timing import Way
from benchmarks.bsbm.workload import Case

CLIENTS = 64
_WORKERS = (1, 2)


@dataclass
class Tally:
    answers: int = 0
    errors: int = 0
    seconds: float = 0
    bodies: dict[Case, set[bytes]] = field(default_factory=dict)


def load(bench: Bench) -> None:
    report, direct = bench.report, Client(bench.one_store)
    report.section(f"F. {CLIENTS} clients for {bench.seconds:g} s")
    cases = [case for _ in range(bench.rounds) for case in bench.workload.mix()]
    with Servers() as servers:
        far = servers.behind(bench.delay, {"store": bench.one_store}).urls["store"]
        bare = uvloop.run(_press(servers.bare_relay(far), cases, str, bench.seconds))
    rates = {0: bare.answers / bare.seconds}
    rows, errors = [("a bare relay", f"{rates[0]:.0f}", bare.errors, "", "")], 0
    for workers in _WORKERS:
        with Servers() as servers:
            ours, running = in_front_of(
                bench, servers, bench.one_store, bench.whole.links, "--workers", workers
            )
            uvloop.run(_press(running.url, cases, under_local_names, bench.seconds / 6))
            before = processor_seconds(running)
            with Memory(running) as memory:
                tally = uvloop.run(_press(running.url, cases, under_local_names, bench.seconds))
            cores = (processor_seconds(running) - before) / tally.seconds
        _check(tally, ours, direct)
        rates[workers], errors, third = (
            tally.answers / tally.seconds,
            errors + tally.errors,
            len(memory.samples) // 3 or 1,
        )
        early, late = statistics.mean(memory.samples[:third]), statistics.mean(memory.samples[-third:])
        rows.append(
            (
                f"--workers {workers}",
                f"{rates[workers]:.0f}",
                tally.errors,
                f"{cores:.2f}",
                f"{early:.0f}, {late:.0f}",
            )
        )
    report.table(("server", "queries a second", "errors", "cores used", "MB: first third, last third"), rows)
    report.target("errors", errors, most=0)
    report.target("one worker's throughput, over the bare relay's", rates[1] / rates[0], least=1 / 3)


async def _press(url: str, cases: list[Case], text: Callable[[str], str], seconds: float) -> Tally:
    tally, started = Tally(), time.perf_counter()
    turns = cycle(
        [(case, URL(f"{url}?{urlencode({'query': text(case.text)})}", encoded=True)) for case in cases]
    )

    async def client() -> None:
        while time.perf_counter() < started + seconds:
            case, address = next(turns)
            try:
                async with session.get(address, headers={"Accept": accept_for(case.text)}) as response:
                    tally.bodies.setdefault(case, set()).add(await response.read())
                tally.answers += 1
            except (aiohttp.ClientError, TimeoutError):
                tally.errors += 1

    async with aiohttp.ClientSession(raise_for_status=True) as session:
        await asyncio.gather(*(client() for _ in range(CLIENTS)))
    tally.seconds = time.perf_counter() - started
    return tally


def _check(tally: Tally, way: Way, direct: Client) -> None:
    for case, bodies in tally.bodies.items():
        expected = direct.ask(case.text)
        for body in bodies:
            way.check(case, Reply(0, 0, expected.media_type, body), expected)
