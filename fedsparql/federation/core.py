"""An open federation: its sources, what it has learnt about them, and the way from a query to its rows."""

import asyncio
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass

from fedsparql.algebra.operators import Query
from fedsparql.algebra.terms import Term
from fedsparql.engine.answers import answer
from fedsparql.engine.execution import Environment, Execution
from fedsparql.errors import DeadlineError, LimitError
from fedsparql.federation.layout import Layout, parse_url
from fedsparql.federation.settings import Settings
from fedsparql.planner import plan_query
from fedsparql.planner.plan import LOCAL
from fedsparql.planner.view import Scope
from fedsparql.sources.catalog import Catalog
from fedsparql.sources.embedded import EmbeddedStore
from fedsparql.sources.endpoint import Connections, Endpoint
from fedsparql.sources.guard import Guard
from fedsparql.sources.kept_store import KeptStore
from fedsparql.sources.links import MAX_IRIS
from fedsparql.sources.local_data import LocalData
from fedsparql.sources.local_endpoint import LocalEndpoint
from fedsparql.sources.registry import Sources
from fedsparql.sources.source import Batches, Source

RECURSION_LIMIT = 10_000
"""The passes recurse, a few frames for each level of a tree whose depth the parser limits."""


@dataclass(frozen=True)
class Run:
    execution: Execution
    batches: Batches
    warnings: list[str]


@dataclass(frozen=True)
class Core:
    settings: Settings
    layout: Layout
    catalog: Catalog
    environment: Environment

    @staticmethod
    async def open(settings: Settings, *, for_strangers: bool = False) -> "Core":
        """For strangers, SERVICE reaches only what is allowed, and a local query can be killed."""
        sys.setrecursionlimit(max(sys.getrecursionlimit(), RECURSION_LIMIT))
        layout = Layout(settings)
        allowed = [parse_url(prefix, "allow") for prefix in settings.allow]
        guard = Guard((remote.url for remote in layout.remotes.values()), allowed) if for_strangers else None
        connections = Connections(settings.concurrency, guard)
        local, respelt = await _open_local(settings, connections, for_strangers)
        sources = {LOCAL: local} | {
            k: Endpoint(r.url, connections, r.graph) for k, r in layout.remotes.items()
        }
        catalog = Catalog(
            sources,
            declared={key: remote.declared for key, remote in layout.remotes.items()},
            rules={key: tuple(remote.rules) for key, remote in layout.remotes.items()},
            link_predicates=layout.link_predicates,
            base=settings.base,
            follow_links=settings.follow_links,
            seconds=settings.summary_ttl,
        )
        registry = Sources(sources, layout.addresses, connections)
        environment = Environment(registry, respelt, settings.batch_size, settings.concurrency)
        return Core(settings, layout, catalog, environment)

    async def close(self) -> None:
        self.catalog.close()
        await self.environment.sources.close()

    @asynccontextmanager
    async def deadline(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self.settings.timeout or None) as timeout:
                yield
        except TimeoutError:
            if not timeout.expired():
                raise
            raise DeadlineError(
                f"the query did not finish within {self.settings.timeout:g} s; "
                "narrow it, or raise the timeout setting"
            ) from None
        except RecursionError:
            raise LimitError("the query has too many parts to plan; split it") from None

    @asynccontextmanager
    async def run(self, query: Query, scope: Scope | None = None) -> AsyncIterator[Run]:
        """Nothing but probes is sent until the batches are read. Leaving cancels whatever is left."""
        async with self.deadline():
            self.environment.sources.check_services(query)
            view = await self.catalog.view(query)
            plan = plan_query(query, view, scope or self.settings.scope)
            execution = Execution(plan, view, self.environment, query.base)
            warnings = [
                f"{name} has reached {MAX_IRIS:,} IRIs, so the sources' further links were not followed"
                for name in view.identity.capped
            ]
            async with aclosing(answer(query, execution)) as batches:
                yield Run(execution, batches, warnings)

    async def overview(self) -> list[str]:
        """What was found and chosen, for people."""
        async with self.deadline():
            identity = await self.catalog.identity()
        return [
            f"base: {', '.join(identity.base) or 'none'}",
            f"own resources: {len(identity.own):,}, of which linked: {len(identity.aliases):,}",
            *(f"source: {key}" for key in self.layout.remotes),
            *self.layout.choices,
        ]


async def _open_local(
    settings: Settings, connections: Connections, killable: bool
) -> tuple[Source, Mapping[Term, Term]]:
    if settings.local_endpoint:
        endpoint = Endpoint(parse_url(settings.local_endpoint, "local_endpoint"), connections)
        return LocalEndpoint(endpoint, settings.union_default_graph), {}
    data = LocalData(settings.data, settings.store, settings.union_default_graph)
    if killable:
        return await KeptStore.start(data)
    loaded = await asyncio.to_thread(data.load)
    return EmbeddedStore(loaded), loaded.respelt
