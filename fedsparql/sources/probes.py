"""Learns a source's summary by asking it. Each probe needs only the source's indexes, never a full scan."""

import asyncio
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import Exists, any_of, call
from fedsparql.algebra.terms import Term, Var, integer, text_of
from fedsparql.algebra.tree import substitute
from fedsparql.index.identity import Identity
from fedsparql.index.summaries import COUNT_LIMIT, Place, Shape, Shelf, Summary, shelf_of
from fedsparql.sources.links import TRIPLE, G, O, P, S, is_link, values
from fedsparql.sources.source import Source, all_rows, is_writable

MAX_IRIS = 100_000
"""An endpoint is not asked about more IRIs than this in one probe. What it is not asked stays "maybe"."""
_IRIS_A_REQUEST = 2000
_SHAPES_A_REQUEST = 50
_SAMPLE = 20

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


async def list_graphs(source: Source) -> list[Term]:
    named = op.Graph(G, op.UNIT if source.is_embedded else TRIPLE)
    return [row[G] for row in await all_rows(source.select(op.Distinct(op.Project(named, (G,)))))]


async def locate_resources(
    source: Source, declared: Summary, identity: Identity, links: Sequence[Term], is_local: bool
) -> Summary:
    """Adds which of our IRIs the source uses, and where it has several for one resource."""
    summary = declared
    if declared.prefixes is None:
        iris = {*identity.names, *identity.aliases, *(() if is_local else identity.own)}
        summary = replace(declared, unused=await _unused_shelves(source, iris, identity, links))
    candidates = []
    for name in identity.aliases:
        if len(used := [each for each in identity.iris(name) if summary.may_use(each, identity)]) > 1:
            candidates += used
    return replace(
        summary,
        renames=any(summary.may_use(alias, identity) for alias in identity.names),
        split=await _split_places(source, candidates, identity, links),
    )


async def _unused_shelves(
    source: Source, iris: Iterable[Term], identity: Identity, links: Sequence[Term]
) -> frozenset[Shelf]:
    """A sample finds most shelves that are in use. Only all its IRIs can show that a shelf is not."""
    shelves: dict[Shelf, list[Term]] = {}
    for term in sorted(iris):
        if term[0] == "<":
            shelves.setdefault(shelf_of(term, identity), []).append(term)
    shelves = {shelf: terms for shelf, terms in shelves.items() if all(map(is_writable, terms))}
    is_used = any_of(Exists(pattern) for end in (S, O) for pattern in _uses(end, links))

    async def strike_out(terms: list[Term]) -> None:
        for start in range(0, len(terms), _IRIS_A_REQUEST):
            doubtful = [t for t in terms[start : start + _IRIS_A_REQUEST] if shelf_of(t, identity) in shelves]
            while doubtful:
                found = op.Project(op.Filter(values(_IRI, doubtful), is_used), (_IRI,))
                rows = await all_rows(source.select(op.Slice(found, limit=10 * _SAMPLE)))
                before = len(shelves)
                for row in rows:
                    shelves.pop(shelf_of(row.get(_IRI, "<>"), identity), None)
                if rows and len(shelves) == before:  # It did not answer what it was asked.
                    shelves.clear()
                doubtful = [t for t in doubtful if shelf_of(t, identity) in shelves] if rows else []

    await strike_out(
        [t for terms in shelves.values() for t in terms[:: len(terms) // _SAMPLE + 1]][:MAX_IRIS]
    )
    budget = MAX_IRIS
    for shelf in sorted(shelves, key=lambda shelf: (not shelf[0], len(shelves[shelf]))):
        if source.is_embedded or len(shelves[shelf]) <= budget:
            budget -= len(shelves[shelf])
        else:
            del shelves[shelf]
    await strike_out([term for terms in shelves.values() for term in terms])
    return frozenset(shelves)


async def _split_places(
    source: Source, iris: list[Term], identity: Identity, links: Sequence[Term]
) -> frozenset[Place] | None:
    if not all(map(is_writable, iris)) or (len(iris) > MAX_IRIS and not source.is_embedded):
        return None
    ends = op.union(*(op.Extend(each, _END, f'"{end}"') for end in (S, O) for each in _uses(end, links)))
    batches = (values(_IRI, iris[at : at + _IRIS_A_REQUEST]) for at in range(0, len(iris), _IRIS_A_REQUEST))
    queries = (op.Distinct(op.Project(op.join(batch, ends), (_IRI, P, _END))) for batch in batches)
    found: dict[Term, dict[Term, set[Place]]] = {}
    for rows in await asyncio.gather(*(all_rows(source.select(query)) for query in queries)):
        for row in rows:
            if len(row) < 3:
                return None
            places = found.setdefault(identity.name(row[_IRI]), {}).setdefault(row[_IRI], set())
            places.add((row[P], "subject" if text_of(row[_END]) == S else "object"))
    return frozenset(p for by_iri in found.values() if len(by_iri) > 1 for ps in by_iri.values() for p in ps)


def _uses(end: Var, links: Sequence[Term]) -> list[op.Operator]:
    """The triples, other than links, that have `_IRI` at this end."""
    patterns = (op.Filter(each, call("!", is_link(links))) for each in (TRIPLE, op.Graph(G, TRIPLE)))
    return [substitute(pattern, {end: _IRI}) for pattern in patterns]
