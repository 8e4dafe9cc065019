"""Reads the manifests of the W3C SPARQL test suites."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from pyoxigraph import BlankNode, NamedNode, RdfFormat, Store

from fedsparql.algebra.terms import RDF
from tests.support.corpora import CORPORA

W3C_SPARQL = CORPORA / "w3c-sparql"

_MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
_QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"


@dataclass(frozen=True)
class Entry:
    """One test. A file's IRI, which is its base and its name as a graph, is `path.as_uri()`."""

    id: str
    """The folder and the entry's local name, such as `sparql11/bind/bind01`."""
    name: str
    type: str
    """A local name, such as `QueryEvaluationTest` or `NegativeSyntaxTest11`."""
    query: Path | None
    """The action itself in a syntax test. An update's or a protocol's evaluation test has none."""
    data: tuple[Path, ...]
    graph_data: tuple[Path, ...]
    service_data: dict[str, tuple[Path, ...]]
    """The files that each endpoint serves, by its IRI."""
    result: Path | None


def read_manifest(path: Path) -> list[Entry]:
    """The entries of a manifest and of those it includes, in order. Empty if the corpora are missing."""
    if not CORPORA.is_dir():
        return []
    manifest = _Manifest(path)
    entries = [manifest.entry(node) for node in manifest.members(_MF + "entries")]
    for included in manifest.members(_MF + "include"):
        entries += read_manifest(_path(included))
    return entries


class _Manifest:
    def __init__(self, path: Path) -> None:
        self._folder = f"{path.parent.parent.name}/{path.parent.name}"
        self._store = Store()
        self._store.load(path=path, format=RdfFormat.TURTLE, base_iri=path.as_uri())

    def members(self, predicate: str) -> Iterator[Any]:
        for cell in self._objects(None, predicate):
            while cell != NamedNode(RDF + "nil"):
                yield from self._objects(cell, RDF + "first")
                [cell] = self._objects(cell, RDF + "rest")

    def entry(self, node: Any) -> Entry:
        action = next(iter(self._objects(node, _MF + "action")), BlankNode())
        queries = (_path(action),) if isinstance(action, NamedNode) else self._files(action, _QT + "query")
        return Entry(
            id=f"{self._folder}/{node.value.rpartition('#')[2]}",
            name=self._objects(node, _MF + "name")[0].value,
            type=self._objects(node, RDF + "type")[0].value.rpartition("#")[2],
            query=next(iter(queries), None),
            data=self._files(action, _QT + "data"),
            graph_data=self._files(action, _QT + "graphData"),
            service_data={
                self._objects(service, _QT + "endpoint")[0].value: self._files(service, _QT + "data")
                for service in self._objects(action, _QT + "serviceData")
            },
            result=next(iter(self._files(node, _MF + "result")), None),
        )

    def _objects(self, subject: Any, predicate: str) -> list[Any]:
        return [quad.object for quad in self._store.quads_for_pattern(subject, NamedNode(predicate), None)]

    def _files(self, subject: Any, predicate: str) -> tuple[Path, ...]:
        objects = self._objects(subject, predicate)
        return tuple(sorted(_path(each) for each in objects if isinstance(each, NamedNode)))


def _path(file: NamedNode) -> Path:
    return Path(url2pathname(urlsplit(file.value).path))
