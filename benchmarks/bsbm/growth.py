"""E: many links, and a long answer."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.client import Client
from benchmarks.bsbm.forwarding import in_front_of
from benchmarks.bsbm.generator import ROOT
from benchmarks.bsbm.layouts import SAME_AS, local_name, under_local_names
from benchmarks.bsbm.report import milliseconds
from benchmarks.bsbm.servers import Memory, Servers
from benchmarks.bsbm.timing import Way
from benchmarks.bsbm.workload import PROLOGUE

GROWTH = 100
_FIVE = "?p IN (bsbm:vendor, bsbm:price, bsbm:validTo, bsbm:deliveryDays, bsbm:offerWebpage)"
_LONG = {
    "linked": f"SELECT * {{ ?offer bsbm:product ?product ; ?p ?value FILTER ({_FIVE}) }}",
    "all": f"SELECT * {{ ?offer ?p ?value FILTER ({_FIVE}) }}",
}
_FIRST_TEN = ("?item rdfs:label ?name", "?offer bsbm:product ?item ; bsbm:price ?price")


def many_links(bench: Bench) -> None:
    report = bench.report
    links, number = _grown(bench.whole.links, bench.scratch / "many.nt")
    report.section(f"E. {number:,} links")
    with Servers() as servers:
        started = time.perf_counter()
        many, running = in_front_of(bench, servers, bench.one_store, links)
        loading = time.perf_counter() - started
        few, _ = in_front_of(bench, servers, bench.one_store, bench.whole.links)
        with Memory(running) as memory:
            cold = many.ask(bench.workload.case(2)).last
            first_tens = [_first_ten(bench, many, pattern) for pattern in _FIRST_TEN]
            direct = bench.beside_one_store({"many": many, "few": few})
    report.ratios["E: a hundred times the links"] = many.ratios(direct)
    report.table(*many.table(direct))
    report.target("resident MB, at the most", max(memory.samples), most=1000)
    report.target("the mix, over that with a hundredth of the links", many.mix() / few.mix(), most=1.2)
    report.say(f"- it starts in {loading:.1f} s, and the cold first query takes {cold:.1f} s")
    for line in first_tens:
        report.say(f"- {line}")


def long_answer(bench: Bench) -> None:
    bench.report.section("E. A long answer from one source")
    for scope, query in _LONG.items():
        expected, direct = _digest(Client(bench.one_store), PROLOGUE + query, under_local_names)
        with Servers() as servers:
            ours, running = in_front_of(bench, servers, bench.one_store, bench.whole.links, "--scope", scope)
            with Memory(running) as memory:
                got, seconds = _digest(ours.client, PROLOGUE + query, str)
        if got != expected:
            raise AssertionError(f"{query} gave {got[0]:,} rows, which are not the store's {expected[0]:,}")
        what = (
            f"{got[0]:,} rows in scope {scope}, in {seconds:.0f} s (the store: {direct:.0f} s); resident MB"
        )
        bench.report.target(what, max(memory.samples), most=300)


def _grown(links: Path, grown: Path) -> tuple[Path, int]:
    """The further links are to products in the source's namespace that it does not have."""
    real = links.read_text().count("\n")
    shutil.copy(links, grown)
    with grown.open("a") as file:
        for n in range(real + 1, GROWTH * real + 1):
            print(
                local_name(n), SAME_AS, f"<{ROOT}instances/dataFromProducer{n // 50}/Product{n}> .", file=file
            )
    return grown, GROWTH * real


def _first_ten(bench: Bench, way: Way, pattern: str) -> str:
    assert way.network
    query = f"{PROLOGUE} SELECT * {{ {pattern} }}"
    way.client.ask(f"{query} LIMIT 10")
    before = sum(way.network.requests().values())
    reply = way.client.ask(f"{query} LIMIT 10")
    requests = sum(way.network.requests().values()) - before
    known = {under_local_names(str(sorted(row.items()))) for row in Client(bench.one_store).ask(query).rows()}
    if len(known.intersection(str(sorted(row.items())) for row in reply.rows())) != 10:
        raise AssertionError(f"{pattern} did not give ten of the store's rows")
    return f"`{pattern}` with LIMIT 10: {milliseconds(reply.last)} ms; requests: {requests}"


def _digest(client: Client, query: str, rename: Callable[[str], str]) -> tuple[tuple[int, int], float]:
    """The number of rows with the sum of their hashes, and the seconds."""
    started, rows, total = time.perf_counter(), 0, 0
    with client.open(query, "text/tab-separated-values") as response:
        head = response.readline().decode().split()
        for line in response:
            rows += 1
            total += hash(frozenset(zip(head, rename(line.decode()[:-1]).split("\t"), strict=True)))
    return (rows, total), time.perf_counter() - started
