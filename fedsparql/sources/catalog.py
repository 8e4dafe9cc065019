"""Keeps what one federation has learnt about its sources, until it expires."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

from cachetools import TTLCache

from fedsparql.algebra.operators import Query
from fedsparql.algebra.terms import Term, is_iri
from fedsparql.errors import NotAllowedError, SourceError
from fedsparql.index.identity import Identity
from fedsparql.index.model import LinkRule
from fedsparql.index.summaries import Shape, Summary
from fedsparql.planner.graphs import needs_graph_names
from fedsparql.planner.plan import LOCAL
from fedsparql.planner.view import View
from fedsparql.planner.wants import wanted_shapes
from fedsparql.sources import probes
from fedsparql.sources.links import read_identity
from fedsparql.sources.source import Source, is_writable

PROBE_SECONDS = 20
RETRY_SECONDS = 30
"""How long a source whose probe failed is planned for without a summary."""

T = TypeVar("T")
_log = logging.getLogger("fedsparql")


class _Expiring(Generic[T]):
    """A value that the queries which need it at the same time fetch once. A failure is not kept."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._task: asyncio.Future[T] | None = None
        self._expires = 0.0

    async def get(self, fetch: Callable[[], Awaitable[T]]) -> T:
        task = self._task
        if task is None or (task.done() and time.monotonic() >= self._expires):
            task = self._task = asyncio.ensure_future(self._fetch(fetch))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task.result() if task.done() else await asyncio.shield(task)

    def forget(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._task = None

    async def _fetch(self, fetch: Callable[[], Awaitable[T]]) -> T:
        value = await fetch()
        self._expires = time.monotonic() + self._seconds
        return value


@dataclass
class _Learnt:
    """What is known of one source."""

    counts: "TTLCache[Shape, int]"
    graphs: _Expiring[list[Term]]
    located: _Expiring[Summary]
    identity: Identity | None = None
    """The identity that `located` is about."""
    failed_at: float = float("-inf")


@dataclass
class Catalog:
    sources: Mapping[str, Source]
    declared: Mapping[str, Summary]
    rules: Mapping[str, tuple[LinkRule, ...]]
    link_predicates: tuple[Term, ...]
    base: Sequence[str]
    follow_links: bool
    seconds: float
    _learnt: dict[str, _Learnt] = field(init=False)

    def __post_init__(self) -> None:
        is_fixed = self.sources[LOCAL].is_embedded
        self._identity = _Expiring[Identity](
            float("inf") if is_fixed and not self.follow_links else self.seconds
        )
        self._learnt = {}
        for key, source in self.sources.items():
            seconds = float("inf") if source.is_embedded else self.seconds
            self._learnt[key] = _Learnt(TTLCache(10_000, seconds), _Expiring(seconds), _Expiring(seconds))

    async def identity(self) -> Identity:
        followed = [source for key, source in self.sources.items() if key != LOCAL and self.follow_links]
        read = partial(read_identity, self.sources[LOCAL], followed, self.link_predicates, self.base)
        return await self._identity.get(read)

    async def view(self, query: Query) -> View:
        """The view, with summaries that cover what this query asks."""
        identity = await self.identity()
        wanted = wanted_shapes(query, self.rules, self.link_predicates)
        summaries = await asyncio.gather(*(self._summary(key, wanted[key], identity) for key in self.sources))
        graphs: list[list[Term]] = []
        if needs_graph_names(query):
            graphs = await asyncio.gather(*map(self._graph_names, self.sources))
        return View(
            identity,
            dict(zip(self.sources, summaries, strict=True)),
            self.rules,
            self.link_predicates,
            self.follow_links,
            self.sources[LOCAL].is_embedded,
            tuple(sorted({name for names in graphs for name in names if is_iri(name)})),
        )

    def close(self) -> None:
        self._identity.forget()
        for learnt in self._learnt.values():
            learnt.located.forget()
            learnt.graphs.forget()

    async def _graph_names(self, key: str) -> list[Term]:
        return await self._learnt[key].graphs.get(partial(probes.list_graphs, self.sources[key]))

    async def _summary(self, key: str, shapes: set[Shape], identity: Identity) -> Summary:
        source, learnt = self.sources[key], self._learnt[key]
        declared = self.declared.get(key) or Summary()
        if not shapes:
            return declared
        if learnt.identity is not identity:
            learnt.identity = identity
            learnt.located = _Expiring(float("inf") if source.is_embedded else self.seconds)
        # A class with aliases may be spelt otherwise in the data, so counting it would prove nothing.
        shapes = {
            s for s in shapes if s.object is None or (is_iri(s.object) and not identity.is_linked(s.object))
        }
        counts = {shape: count for shape in shapes if (count := learnt.counts.get(shape)) is not None}
        missing = [
            s for s in shapes - counts.keys() if declared.count(s) and is_writable(s.predicate or '""')
        ]
        locate = partial(
            probes.locate_resources, source, declared, identity, self.link_predicates, key == LOCAL
        )
        locating = partial(learnt.located.get, locate)
        if missing:
            counting = partial(probes.count_shapes, source, sorted(missing, key=str))
            summary, counted = await asyncio.gather(
                self._probe(key, locating, declared), self._probe(key, counting, dict[Shape, int]())
            )
            learnt.counts.update(counted)
            counts |= counted
        else:
            summary = await self._probe(key, locating, declared)
        return replace(summary, counts=counts)

    async def _probe(self, key: str, ask: Callable[[], Awaitable[Any]], maybe: T) -> T:
        """A probe that fails means "maybe": the query itself then finds out whether the source answers."""
        source, learnt = self.sources[key], self._learnt[key]
        if time.monotonic() < learnt.failed_at + RETRY_SECONDS:
            return maybe
        try:
            async with asyncio.timeout(None if source.is_embedded else PROBE_SECONDS):
                answer: T = await ask()
                return answer
        except (SourceError, NotAllowedError, TimeoutError) as error:
            _log.debug("a probe of %s failed: %r", source.name, error)
            learnt.failed_at = time.monotonic()
            return maybe
