"""What the engine needs of a source."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Protocol, TypeAlias

import pyoxigraph as ox

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Row, Term, datatype_of, language_of, text_of
from fedsparql.algebra.variables import possible

Batches: TypeAlias = AsyncGenerator[list[Row], None]

BLANK_NODE = "<urn:fedsparql:blank-node>"
"""A function of the embedded store: the blank node with a given label."""


class Source(Protocol):
    name: str
    """What messages call it. It never holds a password."""
    is_embedded: bool
    """Only the embedded store's blank node labels mean the same in every reply."""

    def select(self, query: op.Operator) -> Batches:
        """The rows of a SELECT, as they arrive. A reply that is cut or broken raises `SourceError`."""

    async def close(self) -> None: ...


async def all_rows(batches: Batches) -> list[Row]:
    async with aclosing(batches):
        return [row async for batch in batches for row in batch]


def as_select(pattern: op.Operator) -> op.Query:
    top = pattern.input if isinstance(pattern, op.Slice) else pattern
    top = top.input if isinstance(top, op.Distinct) else top
    return op.Query(
        "SELECT", pattern if isinstance(top, op.Project) else op.Project(pattern, possible(pattern))
    )


def is_writable(term: Term) -> bool:
    """Whether a query can hold the term. Real data has IRIs with spaces in them, and worse."""
    try:
        if term[0] == "<":
            ox.NamedNode(text_of(term))
        elif term[-1] == ">":
            ox.NamedNode(text_of(datatype_of(term)))
        elif term[0] == '"' and term[-1] != '"':
            ox.Literal("", language=language_of(term))
    except ValueError:
        return False
    return term[0] != "_"
