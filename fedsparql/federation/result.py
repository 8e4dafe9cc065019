"""The answer to a query, as Python callers hold it."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from fedsparql.algebra.operators import Query
from fedsparql.algebra.terms import XSD_STRING, Row, Term, datatype_of, is_blank, is_iri, language_of, text_of
from fedsparql.engine.answers import TRIPLE, columns
from fedsparql.engine.formats import writer_for
from fedsparql.errors import QueryError

if TYPE_CHECKING:
    import rdflib


class Result:
    """A whole answer. It can be read more than once, and after its federation is closed.

    A SELECT iterates as dicts from variable names to rdflib terms, with `None` for unbound. A CONSTRUCT or
    DESCRIBE iterates as triples. An ASK is true or false, as any result is that has rows or has none.
    """

    def __init__(self, query: Query, rows: list[Row], warnings: Sequence[str]) -> None:
        self._query = query
        self._rows = rows
        self._blanks: dict[Term, rdflib.BNode] = {}
        self.variables: tuple[str, ...] = tuple(map(str, columns(query))) if query.form == "SELECT" else ()
        self.warnings: tuple[str, ...] = tuple(warnings)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Any]:
        node = cache(self._node)
        if self._query.gives_graph:
            return (tuple(node(row[column]) for column in TRIPLE) for row in self._rows)
        variables = columns(self._query)
        return ({str(v): node(row[v]) if v in row else None for v in variables} for row in self._rows)

    def __repr__(self) -> str:
        size = f"{len(self):,} {'triples' if self._query.gives_graph else 'rows'}"
        return f"<Result of {self._query.form}: {bool(self) if self._query.form == 'ASK' else size}>"

    def to_graph(self) -> "rdflib.Graph":
        """The triples of a CONSTRUCT or DESCRIBE."""
        import rdflib

        if not self._query.gives_graph:
            raise QueryError(f"the result of {self._query.form} is not a graph")
        graph = rdflib.Graph()
        for triple in self:
            graph.add(triple)
        return graph

    def serialize(self, format: str | None = None) -> bytes:
        """In json, xml, csv or tsv; a graph in turtle, ntriples, jsonld or rdfxml. The first by default."""
        writer = writer_for(self._query, format)
        return writer.head + writer.rows(self._rows) + writer.end()

    def _node(self, term: Term) -> "rdflib.term.Identifier":
        import rdflib

        if is_iri(term):
            return rdflib.URIRef(text_of(term))
        if is_blank(term):  # New ones, so that two results can go into one graph.
            return self._blanks.setdefault(term, rdflib.BNode())
        language, datatype = language_of(term), datatype_of(term)
        typed = None if language or datatype == XSD_STRING else text_of(datatype)
        return rdflib.Literal(text_of(term), lang=language, datatype=typed, normalize=False)
