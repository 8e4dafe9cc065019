"""What federation costs, next to asking one store that holds everything.

python -m benchmarks.overhead [RESOURCES]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from fedsparql import Federation
from tests.support.answers import read_rows
from tests.support.commands import request
from tests.support.endpoints import oxigraph_server
from tests.support.library import masked

RUNS = 7
PREFIXES = "PREFIX : <http://local.example/> PREFIX v: <http://vocabulary.example/> "
QUERIES = {
    "one resource": "SELECT * { :r7 v:shelf ?shelf ; v:year ?year ; v:place/v:label ?place }",
    "a hundredth of them": "SELECT * { ?r v:shelf 7 ; v:year ?year ; v:place/v:label ?place }",
    "all of them": "SELECT * { ?r v:shelf ?shelf ; v:year ?year ; v:place/v:label ?place }",
    "all of them, counted": "SELECT ?year (COUNT(*) AS ?n) { ?r v:shelf ?s ; v:year ?year } GROUP BY ?year",
}


def write_data(folder, resources):
    """The source describes five times as many resources as are linked."""
    head = f"{PREFIXES} PREFIX x: <http://remote.example/> PREFIX owl: <http://www.w3.org/2002/07/owl#>\n"
    local = "".join(f":r{n} v:shelf {n % 100} ; owl:sameAs x:r{n} .\n" for n in range(resources))
    places = "".join(f'x:p{n} v:label "place {n}" .\n' for n in range(500))

    def facts(prefix_of):
        return "".join(
            f"{prefix_of(n)}r{n} v:year {n % 200} ; v:place x:p{n % 500} .\n" for n in range(5 * resources)
        )

    (folder / "local.ttl").write_text(head + local)
    (folder / "remote.ttl").write_text(head + places + facts(lambda n: "x:"))
    (folder / "whole.ttl").write_text(head + local + places + facts(lambda n: ":" if n < resources else "x:"))


def timed(ask):
    started = time.perf_counter()
    answer = ask()
    return time.perf_counter() - started, answer


def compare(federation, whole, query):
    """The median seconds of each, taking turns, after one run that warms both up and checks the answer."""
    ways = (lambda: federation.query(query).serialize("json"), lambda: request(whole, {"query": query}).body)
    federated, direct = (masked(read_rows(ask())) for ask in ways)
    if federated != direct or not direct:
        sys.exit(f"the answers differ, or are empty, for {query}")
    runs = [[timed(ask)[0] for ask in ways] for _ in range(RUNS)]
    return len(direct), *map(statistics.median, zip(*runs, strict=True))


def main(resources=10_000):
    with tempfile.TemporaryDirectory() as name:
        write_data(folder := Path(name), resources)
        with (
            oxigraph_server(folder / "remote.ttl") as remote,
            oxigraph_server(folder / "whole.ttl") as whole,
            Federation(data=folder / "local.ttl", sources=[remote]) as federation,
        ):
            print("| query | rows | federated, ms | one store, ms | ratio |\n|---|--:|--:|--:|--:|")
            for title, query in QUERIES.items():
                rows, federated, direct = compare(federation, whole, PREFIXES + query)
                times = f"{federated * 1e3:.1f} | {direct * 1e3:.1f}"
                print(f"| {title} | {rows:,} | {times} | {federated / direct:.1f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
