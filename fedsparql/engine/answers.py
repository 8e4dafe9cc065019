"""Runs a plan, and shapes its rows as the query's form asks."""

from collections.abc import Iterator
from contextlib import aclosing

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Row, Term, Var, is_blank, is_iri, is_literal
from fedsparql.algebra.variables import possible
from fedsparql.engine import aggregates, identity, joins, relational, requests, services, traversal
from fedsparql.engine.blanks import Relabeller, new_blank
from fedsparql.engine.execution import Execution
from fedsparql.engine.rows import Seen
from fedsparql.engine.streams import mapped
from fedsparql.sources.source import Batches

_REGISTERED = (aggregates, identity, joins, relational, requests, services, traversal)

TRIPLE = (Var("subject"), Var("predicate"), Var("object"))
"""The columns in which a graph's triples are given."""


def columns(query: op.Query) -> tuple[Var, ...]:
    return {"SELECT": possible(query.pattern), "ASK": ()}.get(query.form, TRIPLE)


async def answer(query: op.Query, execution: Execution) -> Batches:
    """An ASK that is true has one row, with no columns."""
    try:
        batches = execution.run(execution.plan, None)
        if query.gives_graph:
            template = (
                query.template if query.form == "CONSTRUCT" else (op.Triple(*possible(execution.plan)),)
            )
            new = Seen(TRIPLE)
            batches = mapped(
                batches, lambda rows: new([t for r in rows for t in _triples(template, r, execution)])
            )
        async with aclosing(mapped(batches, Relabeller())) as relabelled:
            async for batch in relabelled:
                yield batch
    finally:
        await execution.close()


def _triples(template: tuple[op.Triple, ...], row: Row, execution: Execution) -> Iterator[Row]:
    blanks: dict[Term, Term] = {}

    def fill(slot: Var | Term) -> Term | None:
        if isinstance(slot, Var):
            return row.get(slot)
        return blanks.setdefault(slot, new_blank(next(execution.numbers))) if is_blank(slot) else slot

    for triple in template:
        subject, predicate, object_ = fill(triple.subject), fill(triple.predicate), fill(triple.object)
        if subject and predicate and object_ and not is_literal(subject) and is_iri(predicate):
            yield dict(zip(TRIPLE, (subject, predicate, object_), strict=True))
