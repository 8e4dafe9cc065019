"""Fills the embedded Oxigraph store, and runs queries on it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from io import BufferedWriter, RawIOBase
from typing import Any

import pyoxigraph as ox

from fedsparql.algebra.terms import Term, text_of
from fedsparql.sources.source import BLANK_NODE

_CHUNK = 64 * 1024
_FUNCTIONS: Any = {ox.NamedNode(text_of(BLANK_NODE)): lambda label: ox.BlankNode(label.value)}


@dataclass(frozen=True)
class Loaded:
    open: Callable[[], ox.Store]
    """Each process that reads the store calls this itself."""
    respelt: dict[Term, Term]
    """The literals of the files that the store spells otherwise."""


def fill(store: ox.Store, files: Iterable[bytes], union_default_graph: bool) -> None:
    for quads in files:
        # Unlike `load`, `extend` keeps the labels, which are already each file's own.
        store.bulk_extend(ox.parse(quads, ox.RdfFormat.N_QUADS, lenient=True))
    if union_default_graph:
        # Oxigraph's own union gives a triple once for each graph that holds it.
        store.update("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }")


def run_query(store: ox.Store, query: str, send: Callable[[bytes], None]) -> None:
    """Sends the rows of a SELECT as TSV, in chunks. An exception from `send` stops it."""

    class Sink(RawIOBase):
        def writable(self) -> bool:
            return True

        def write(self, chunk: Any) -> int:
            send(bytes(chunk))
            return len(chunk)

    solutions = store.query(query, custom_functions=_FUNCTIONS)
    assert isinstance(solutions, ox.QuerySolutions)
    with BufferedWriter(Sink(), _CHUNK) as output:
        solutions.serialize(output, ox.QueryResultsFormat.TSV)
