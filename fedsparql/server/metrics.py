"""The `/metrics` and `/health` routes. Neither asks a source anything."""

from collections.abc import Iterator

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from fedsparql.federation.core import Core
from fedsparql.planner.plan import LOCAL
from fedsparql.sources.endpoint import Endpoint
from fedsparql.sources.kept_store import KeptStore

_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class Metrics(Collector):
    def __init__(self, core: Core) -> None:
        sources = core.environment.sources.of_view
        self._local = sources[LOCAL]
        # Not the endpoints of SERVICE clauses, of which a client could name any number.
        self._paces = {name: each.client.pace for name, each in sources.items() if isinstance(each, Endpoint)}
        self._registry = registry = CollectorRegistry()
        self._queries = Counter("fedsparql_queries", "Queries, by status.", ["status"], registry=registry)
        self._seconds = Histogram(
            "fedsparql_query_seconds", "Their time.", buckets=_SECONDS, registry=registry
        )
        self._rows = Counter("fedsparql_rows", "Rows and triples sent.", registry=registry)
        self.running = Gauge("fedsparql_running_queries", "Queries under way.", registry=registry)
        ProcessCollector(registry=registry)
        registry.register(self)

    def record(self, status: int, seconds: float, rows: int) -> None:
        self._queries.labels(status).inc()
        self._seconds.observe(seconds)
        self._rows.inc(rows)

    def collect(self) -> Iterator[Metric]:
        requests = CounterMetricFamily("fedsparql_source_requests", "Requests sent.", labels=["source"])
        failures = CounterMetricFamily("fedsparql_source_failures", "Those that failed.", labels=["source"])
        resting = GaugeMetricFamily(
            "fedsparql_source_resting", "1 if it is taken for dead.", labels=["source"]
        )
        for name, pace in self._paces.items():
            requests.add_metric([name], pace.tally.requests)
            failures.add_metric([name], pace.tally.failures)
            resting.add_metric([name], pace.is_resting)
        yield from (requests, failures, resting)

    async def show(self, request: web.Request) -> web.Response:
        encode, media_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": media_type})

    async def health(self, request: web.Request) -> web.Response:
        """A dead source leaves the server healthy, since a restart would not mend it."""
        if isinstance(self._local, KeptStore) and not self._local.is_running:
            return web.json_response({"status": "the local store has ended"}, status=503)
        return web.json_response({"status": "ok"})
