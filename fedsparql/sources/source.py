"""What the engine needs of a source."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from itertools import chain
from operator import itemgetter
from typing import Protocol, TypeAlias

import pyoxigraph as ox

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Row, Term, datatype_of, language_of, text_of
from fedsparql.algebra.variables import possible

Batches: TypeAlias = AsyncGenerator[list[Row], None]

BLANK_NODE = "<urn:fedsparql:blank-node>"
"""A function of the embedded store: the blank node with a given label."""

_FIRST = itemgetter(0)

PROBE_SECONDS = 20
RETRY_SECONDS = 30
"""How long a source whose probe failed is not sent that probe again."""


class Source(Protocol):
    name: str
    """What messages call it. It never holds a password."""
    is_embedded: bool
    """Only the embedded store's blank node labels mean the same in every reply."""

    @property
    def is_virtuoso(self) -> bool:
        """Known once it is greeted."""

    @property
    def takes_bundles(self) -> bool:
        """Whether several requests are better sent as one."""

    async def greet(self) -> None:
        """Learns what kind of store it is, unless that is known. It never fails."""

    def select(self, query: op.Operator, as_one: bool = True) -> Batches:
        """All the rows of a SELECT, as they arrive, or a `SourceError`.

        Unless they are wanted `as_one` reply, their order and the labels of their blank nodes do not matter.
        """

    async def close(self) -> None: ...


async def all_rows(batches: Batches) -> list[Row]:
    async with aclosing(batches):
        return [row async for batch in batches for row in batch]


def has_blank(row: Row) -> bool:
    return "_" in map(_FIRST, row.values())


def have_blank(rows: list[Row]) -> bool:
    return "_" in map(_FIRST, chain.from_iterable(map(dict.values, rows)))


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
