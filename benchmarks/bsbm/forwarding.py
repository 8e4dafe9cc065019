"""A, the paper's set-up: the local side holds only product IRIs and their links, and one source all else."""

from pathlib import Path

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.client import Client
from benchmarks.bsbm.layouts import DOUBLED, WHOLE
from benchmarks.bsbm.report import milliseconds
from benchmarks.bsbm.servers import Servers
from benchmarks.bsbm.timing import Way
from benchmarks.bsbm.workload import MIX
from tests.support.commands import Server


def in_front_of(
    bench: Bench, servers: Servers, store: str, links: Path, *options: object
) -> tuple[Way, Server]:
    network = servers.behind(bench.delay, {WHOLE.name: store})
    running = servers.fedsparql(links, network.urls.values(), *options)
    return Way(Client(running.url), network), running


def forwarding(bench: Bench) -> None:
    report = bench.report
    report.section(f"A. One source, {bench.delay:g} ms away")
    with Servers() as servers:
        ours, _ = in_front_of(bench, servers, bench.one_store, bench.whole.links)
        cold = _cold(bench, ours)
        far = servers.behind(bench.delay, {WHOLE.name: bench.one_store}).urls[WHOLE.name]
        bare = Way.as_it_is(servers.bare_relay(far))
        direct = bench.beside_one_store({"ours": ours, "bare": bare})
    with Servers() as servers:
        near = Way(Client(servers.fedsparql(bench.whole.links, [bench.one_store]).url))
        near_direct = bench.beside_one_store({"ours": near}, delay=0)
    report.ratios["A: one source"] = ratios = ours.ratios(direct)
    report.table(
        (
            "query",
            "direct: first row",
            "last",
            "fedsparql: first row",
            "last",
            "ratio",
            "requests",
            "with no delay: direct and fedsparql",
        ),
        (
            (
                f"Q{n}",
                *map(milliseconds, (direct.first(n), direct.last(n), ours.first(n), ours.last(n))),
                f"{ratios[n]:.2f}",
                f"{ours.mean_requests(n):.3g}",
                f"{milliseconds(near_direct.last(n))} and {milliseconds(near.last(n))}",
            )
            for n in MIX
        ),
    )
    report.target("over the mix", ours.mix() / direct.mix(), most=1.10)
    report.target("the worst query", max(ratios.values()), most=1.19)
    report.target("requests a query, at the most", max(map(max, ours.requests.values())), most=1)
    report.say(f"- a bare aiohttp relay, over the mix: {bare.mix() / direct.mix():.2f}")
    report.say(f"- with no delay, over the mix: {near.mix() / near_direct.mix():.2f}")
    report.say(f"- {cold}")


def doubled(bench: Bench) -> None:
    report, built = bench.report, bench.stores.built(DOUBLED)
    report.section("A, with two IRIs in the source for one product in a hundred")
    with Servers() as servers:
        ours, _ = in_front_of(bench, servers, servers.stores(built.databases)[DOUBLED.name], built.links)
        direct = bench.beside_one_store({"ours": ours})
    report.ratios["A: 1% many-to-one"] = ours.ratios(direct)
    report.table(*ours.table(direct))
    report.target("over the mix", ours.mix() / direct.mix(), most=1.5)


def _cold(bench: Bench, ours: Way) -> str:
    case = bench.workload.case(2)
    reply = ours.ask(case)
    ours.check(case, reply, Client(bench.one_store).ask(case.text))
    return f"the cold first query (Q2): {milliseconds(reply.last)} ms, with {ours.requests[2][0]} requests"
