"""Reads the links and the own resources from the local data, and follows the sources' links."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import Expression, all_of, call
from fedsparql.algebra.terms import Term, Var, is_blank
from fedsparql.index.identity import Identity, Resources
from fedsparql.sources.source import Source, all_rows, is_writable

MAX_IRIS = 1000
"""The sources' links do not grow a resource past this many IRIs."""
_BATCH = 1000

S, P, O, G = map(Var, "spog")  # noqa: E741
TRIPLE = op.Triple(S, P, O)


def is_link(predicates: Sequence[Term]) -> Expression:
    return all_of((call("IN", P, *predicates), call("ISIRI", S), call("ISIRI", O)))


def in_any_graph(pattern: op.Operator) -> op.Operator:
    return op.union(pattern, op.Graph(G, pattern))


def values(variable: Var, terms: Sequence[Term]) -> op.Values:
    return op.Values((variable,), tuple((term,) for term in terms))


async def read_identity(
    local: Source, followed: Sequence[Source], predicates: Sequence[Term], base: Sequence[str]
) -> Identity:
    """Local links count in any graph, and a source's in its default graph."""
    link = op.union(*(op.Triple(S, predicate, O) for predicate in predicates))
    others = op.Filter(in_any_graph(TRIPLE), call("!", is_link(predicates)))
    links, subjects = await asyncio.gather(
        _links(local, in_any_graph(link)), all_rows(local.select(op.Distinct(op.Project(others, (S,)))))
    )
    resources = Resources()
    for subject, object_ in links:
        resources.link(subject, object_)
    stated = set(resources.linked_iris())
    asked: set[Term] = set()
    while followed and (new := [each for each in resources.linked_iris() if each not in asked]):
        asked.update(new)
        new = list(filter(is_writable, new))
        replies = await asyncio.gather(
            *(
                _links(source, op.join(values(end, new[start : start + _BATCH]), link))
                for source in followed
                for start in range(0, len(new), _BATCH)
                for end in (S, O)
            )
        )
        # Sorted, so that where a resource stops growing does not depend on which reply came first.
        for subject, object_ in sorted({link for reply in replies for link in reply}):
            resources.link(subject, object_, MAX_IRIS)
    described = {row[S] for row in subjects}
    unlisted = set() if local.is_embedded else set(filter(is_blank, described))
    identity = resources.identity(described - unlisted, {subject for subject, _ in links}, base)
    return replace(identity, owns_unlisted_blanks=bool(unlisted), discovered=frozenset(asked - stated))


async def _links(source: Source, pattern: op.Operator) -> list[tuple[Term, Term]]:
    links = op.Filter(pattern, all_of((call("ISIRI", S), call("ISIRI", O))))
    return [(row[S], row[O]) for row in await all_rows(source.select(op.Distinct(op.Project(links, (S, O)))))]
