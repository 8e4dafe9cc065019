"""D: a query that needs only the local data, of a federation that has links and a source."""

import statistics
import time
from collections.abc import Callable, Sequence

import pyoxigraph as ox

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.client import Client
from benchmarks.bsbm.layouts import local_name
from benchmarks.bsbm.report import milliseconds
from benchmarks.bsbm.servers import Servers
from fedsparql import Federation
from tests.reference.compare import assert_same
from tests.support.answers import rows_of

ROWS = 10_000
_TERMS = "PREFIX : <http://shop.example/terms#> "
_QUERIES = {
    "a pattern": "SELECT * { ?item :code ?code }",
    "mixed terms": "SELECT * { ?item :note ?note }",
    "a join": "SELECT * { ?item :code ?code ; :stock ?stock ; :shelf/:room ?room }",
    "sorted": "SELECT * { ?item :code ?code ; :stock ?stock FILTER (?stock >= 0) } ORDER BY ?code",
}
_JSON = ox.QueryResultsFormat.JSON


def local_only(bench: Bench) -> None:
    bench.report.section(f"D. Only local data, {ROWS:,} rows")
    items = (
        f'{local_name(n)} :code "c{n * 7919 % ROWS}" ; :stock {n % 97} ; :shelf :s{n % 100} .'
        for n in range(ROWS)
    )
    kinds = ('"n{}"', '"n{}"@en', "{}.5", ":n{}")
    notes = (f"{local_name(n)} :note {kinds[n % len(kinds)].format(n)} ." for n in range(ROWS))
    shelves = (f':s{n} :room "room {n % 7}" .' for n in range(100))
    (data := bench.scratch / "stock.ttl").write_text("\n".join((_TERMS, *items, *notes, *shelves)))
    store, files = ox.Store(), (data, bench.whole.links)
    for path in files:
        store.bulk_load(path=path)
    with Federation(data=files, sources=[bench.one_store], no_cache=True) as federation, Servers() as servers:
        client = Client(servers.fedsparql(data, [bench.one_store], "--data", bench.whole.links).url)
        as_json = (
            lambda query: store.query(query).serialize(format=_JSON),
            lambda query: federation.query(query).serialize("json"),
            lambda query: client.ask(query, _JSON.media_type).body,
        )
        as_terms = (
            lambda query: list(map(tuple, store.query(query))),
            lambda query: list(federation.query(query)),
        )
        rows = []
        for name, query in _QUERIES.items():
            expected, *answers = (
                rows_of(ox.parse_query_results(way(_TERMS + query), _JSON)) for way in as_json
            )
            for answer in answers:
                assert_same(expected, answer)
            theirs, ours, served = _in_turns(as_json, _TERMS + query, bench.rounds)
            their_terms, our_terms = _in_turns(as_terms, _TERMS + query, bench.rounds)
            rows.append((name, theirs, ours / theirs, served / theirs, our_terms / their_terms))
    bench.report.table(
        (
            "query",
            "Oxigraph, to JSON",
            "ratio in Python",
            "ratio over HTTP",
            "ratio when iterating over terms",
        ),
        (
            (name, milliseconds(seconds), *(f"{each:.2f}" for each in ratios))
            for name, seconds, *ratios in rows
        ),
    )
    bench.report.target("the worst query to JSON", max(max(row[2:4]) for row in rows), most=1.5)


def _in_turns(ways: Sequence[Callable[[str], object]], query: str, rounds: int) -> list[float]:
    seconds: list[list[float]] = [[] for _ in ways]
    for _ in range(rounds):
        for way, its in zip(ways, seconds, strict=True):
            started = time.perf_counter()
            way(query)
            its.append(time.perf_counter() - started)
    return list(map(statistics.median, seconds))
