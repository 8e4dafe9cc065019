"""D: a query that needs only the local data, of a federation that has links and a source."""

import statistics
import time
from collections.abc import Callable

import pyoxigraph as ox

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.layouts import local_name
from benchmarks.bsbm.report import milliseconds
from fedsparql import Federation
from tests.reference.compare import assert_same
from tests.support.answers import rows_of

ROWS = 10_000
_TERMS = "PREFIX : <http://shop.example/terms#> "
_QUERIES = {
    "a pattern": "SELECT * { ?item :code ?code }",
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
    shelves = (f':s{n} :room "room {n % 7}" .' for n in range(100))
    (data := bench.scratch / "stock.ttl").write_text("\n".join((_TERMS, *items, *shelves)))
    store, rows, ratios = ox.Store(), [], []
    for path in (data, bench.whole.links):
        store.bulk_load(path=path)
    with Federation(data=[data, bench.whole.links], sources=[bench.one_store], no_cache=True) as federation:
        for name, query in _QUERIES.items():
            theirs, ours = _in_turns(
                bench.rounds,
                lambda text=_TERMS + query: store.query(text).serialize(format=_JSON),
                lambda text=_TERMS + query: federation.query(text).serialize("json"),
            )
            ratios.append(ours / theirs)
            rows.append((name, milliseconds(theirs), milliseconds(ours), f"{ratios[-1]:.2f}"))
    bench.report.table(("query, to JSON in Python", "Oxigraph", "fedsparql", "ratio"), rows)
    bench.report.target("the worst query", max(ratios), most=1.5)


def _in_turns(rounds: int, *ways: Callable[[], bytes]) -> list[float]:
    assert_same(*(rows_of(ox.parse_query_results(way(), _JSON)) for way in ways))
    seconds: list[list[float]] = [[] for _ in ways]
    for _ in range(rounds):
        for way, its in zip(ways, seconds, strict=True):
            started = time.perf_counter()
            way()
            its.append(time.perf_counter() - started)
    return list(map(statistics.median, seconds))
