"""Learns a source's summary by asking it. Each probe does a bounded amount of work there."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import Exists, any_of, call
from fedsparql.algebra.terms import Term, Var, integer, literal, text_of
from fedsparql.algebra.tree import substitute
from fedsparql.errors import SourceError
from fedsparql.index.identity import Identity
from fedsparql.index.summaries import (
    COUNT_LIMIT,
    LAST_SEGMENT,
    End,
    Place,
    Shape,
    Shelf,
    Summary,
    namespace_of,
    shelf_of,
)
from fedsparql.sources.links import TRIPLE, G, O, P, S, is_link, values
from fedsparql.sources.source import Source, all_rows, is_writable

MAX_IRIS = 100_000
"""An endpoint is not asked about more IRIs than this in one probe. What it is not asked stays "maybe"."""
_IRIS_A_REQUEST = 1000
_SHAPES_A_REQUEST = 50
_SAMPLE = 20
_SCANNED = 500_000
_NAMESPACES = 100

_IRI, _NUMBER, _COUNT, _END = map(Var, ("iri", "number", "count", "end"))


async def count_shapes(source: Source, shapes: Sequence[Shape]) -> dict[Shape, int]:
    def counted(number: int) -> op.Operator:
        shape = shapes[number]
        triple = op.Triple(S, shape.predicate or P, shape.object or O)
        some = op.Project(op.Graph(G, triple) if shape.in_named_graphs else triple, (S,))
        total = op.Group(op.Slice(some, limit=COUNT_LIMIT), (), (op.Aggregate(_COUNT, "COUNT", None),))
        return op.Extend(op.Project(total, (_COUNT,)), _NUMBER, integer(number))

    counts = {}
    for start in range(0, len(shapes), _SHAPES_A_REQUEST):
        query = op.union(*map(counted, range(len(shapes))[start : start + _SHAPES_A_REQUEST]))
        for row in await all_rows(source.select(query)):
            number, count = (text_of(row.get(variable, '""')) for variable in (_NUMBER, _COUNT))
            if number.isdecimal() and count.isdecimal() and int(number) < len(shapes):
                counts[shapes[int(number)]] = int(count)
    return counts


async def list_namespaces(source: Source, predicate: Term | None, end: End) -> frozenset[str] | None:
    """Of the IRIs at one end of a predicate, or of any, unless its triples or its namespaces are too many."""
    term, each, namespace, example = (
        S if end == "subject" else O,
        Var("each"),
        Var("namespace"),
        Var("example"),
    )
    some = op.Slice(op.Project(op.Triple(S, predicate or P, O), (term,)), limit=_SCANNED + 1)
    terms = op.Project(op.Group(some, (term,), (op.Aggregate(each, "COUNT", None),)), (term, each))
    cut = call("REPLACE", call("STR", term), literal(LAST_SEGMENT), '""')
    # Whatever is not an IRI is in a group of its own, with a number for its namespace.
    placed = op.Extend(terms, namespace, call("IF", call("ISIRI", term), cut, integer(0)))
    groups = op.Group(
        placed, (namespace,), (op.Aggregate(_COUNT, "SUM", each), op.Aggregate(example, "SAMPLE", term))
    )
    query = op.Slice(op.Project(groups, (namespace, _COUNT, example)), limit=_NAMESPACES + 1)
    rows = await all_rows(source.select(query))
    counts = [text_of(row.get(_COUNT, '""')) for row in rows]
    if len(rows) > _NAMESPACES or not all(map(str.isdecimal, counts)) or sum(map(int, counts)) > _SCANNED:
        return None
    examples = {
        row.get(namespace): row.get(example, '""') for row in rows if row.get(namespace) != integer(0)
    }
    # A source that reads the pattern otherwise must not lose us rows.
    agrees = all(said == literal(namespace_of(iri)) for said, iri in examples.items())
    return frozenset(map(namespace_of, examples.values())) if agrees and rows else None


async def list_graphs(source: Source) -> list[Term]:
    named = op.Graph(G, op.UNIT if source.is_embedded else TRIPLE)
    return [row[G] for row in await all_rows(source.select(op.Distinct(op.Project(named, (G,)))))]


@dataclass(frozen=True)
class Locator:
    """Finds which of our IRIs a source uses, and where it has several for one resource."""

    source: Source
    identity: Identity
    links: Sequence[Term]
    is_local: bool
    with_named_graphs: bool

    async def added_to(self, declared: Summary) -> Summary:
        identity, summary = self.identity, declared
        if declared.prefixes is None:
            summary = replace(declared, unused=await self._unused_shelves())
        candidates = []
        for name in identity.aliases:
            if len(used := [each for each in identity.iris(name) if summary.may_use(each, identity)]) > 1:
                candidates += used
        renames = any(summary.may_use(alias, identity) for alias in identity.names)
        if (split := await self._split_resources(candidates)) is None:
            return replace(summary, renames=renames)
        places = frozenset().union(*split.values())
        return replace(summary, renames=renames, split=places, split_resources=tuple(sorted(split)))

    async def _unused_shelves(self) -> frozenset[Shelf]:
        """A sample finds most shelves that are in use. Only all its IRIs can show that a shelf is not."""
        identity = self.identity
        shelves: dict[Shelf, list[Term]] = {}
        for term in sorted({*identity.names, *identity.aliases, *(() if self.is_local else identity.own)}):
            if term[0] == "<":
                shelves.setdefault(shelf_of(term, identity), []).append(term)
        shelves = {shelf: terms for shelf, terms in shelves.items() if all(map(is_writable, terms))}
        sample = [term for terms in shelves.values() for term in terms[:: len(terms) // _SAMPLE + 1]]
        await self._strike_out(shelves, sample[:MAX_IRIS])
        budget = MAX_IRIS
        for shelf in sorted(shelves, key=lambda shelf: (not shelf[0], len(shelves[shelf]))):
            if self.source.is_embedded or len(shelves[shelf]) <= budget:
                budget -= len(shelves[shelf])
            else:
                del shelves[shelf]
        asked = set(sample[:MAX_IRIS])
        await self._strike_out(shelves, [t for terms in shelves.values() for t in terms if t not in asked])
        return frozenset(shelves)

    async def _strike_out(self, shelves: dict[Shelf, list[Term]], iris: list[Term]) -> None:
        """Removes the shelf of each of these IRIs that the source uses."""
        is_used = any_of(Exists(pattern) for end in (S, O) for pattern in self._uses(end))
        for start in range(0, len(iris), _IRIS_A_REQUEST):
            batch = iris[start : start + _IRIS_A_REQUEST]
            # Only an empty reply proves anything about the rest: a source may cut one without saying so.
            while batch := [term for term in batch if shelf_of(term, self.identity) in shelves]:
                found = op.Project(op.Filter(values(_IRI, batch), is_used), (_IRI,))
                if not (rows := await all_rows(self.source.select(op.Slice(found, limit=10 * _SAMPLE)))):
                    break
                if not {row.get(_IRI) for row in rows} <= set(batch):
                    raise SourceError(self.source.name, "answered a probe with what was not asked")
                for row in rows:
                    shelves.pop(shelf_of(row[_IRI], self.identity), None)

    async def _split_resources(self, iris: list[Term]) -> dict[Term, set[Place]] | None:
        if not all(map(is_writable, iris)) or (len(iris) > MAX_IRIS and not self.source.is_embedded):
            return None
        ends = op.union(*(op.Extend(each, _END, f'"{end}"') for end in (S, O) for each in self._uses(end)))
        batches = (
            values(_IRI, iris[at : at + _IRIS_A_REQUEST]) for at in range(0, len(iris), _IRIS_A_REQUEST)
        )
        queries = (op.Distinct(op.Project(op.join(batch, ends), (_IRI, P, _END))) for batch in batches)
        found: dict[Term, dict[Term, set[Place]]] = {}
        for rows in await asyncio.gather(*(all_rows(self.source.select(query)) for query in queries)):
            for row in rows:
                if len(row) < 3:
                    return None
                places = found.setdefault(self.identity.name(row[_IRI]), {}).setdefault(row[_IRI], set())
                places.add((row[P], "subject" if text_of(row[_END]) == S else "object"))
        return {name: set().union(*by_iri.values()) for name, by_iri in found.items() if len(by_iri) > 1}

    def _uses(self, end: Var) -> list[op.Operator]:
        """The triples, other than links, that have `_IRI` at this end."""
        graphs = (TRIPLE, op.Graph(G, TRIPLE)) if self.with_named_graphs else (TRIPLE,)
        return [substitute(op.Filter(each, call("!", is_link(self.links))), {end: _IRI}) for each in graphs]
