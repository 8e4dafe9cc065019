"""Asks as the official test driver does: by GET, for XML results or RDF/XML."""

import http.client
import re
import time
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

import pyoxigraph as ox

from tests.support.answers import rows_of

_GIVES_GRAPH = re.compile(r"^\s*(DESCRIBE|CONSTRUCT)\b", re.MULTILINE)
_IDLE_SECONDS = 30
"""After a minute, Oxigraph ends an idle connection with an error."""
_A_ROW = re.compile(rb"<result>|rdf:about")
RDF_XML, RESULTS_XML = "application/rdf+xml", "application/sparql-results+xml"
N_TRIPLES = "application/n-triples"

Rows = list[dict[str, str]]


def accept_for(query: str) -> str:
    return RDF_XML if _GIVES_GRAPH.search(query) else RESULTS_XML


@dataclass(frozen=True)
class Reply:
    first: float
    """Seconds to the first row, or to the end if there is none."""
    last: float
    media_type: str
    body: bytes

    def rows(self) -> Rows:
        if self.media_type in (RDF_XML, N_TRIPLES):
            quads = ox.parse(self.body, ox.RdfFormat.from_media_type(self.media_type))
            triples = dict.fromkeys(quad.triple for quad in quads)
            return [dict(zip("spo", map(str, triple), strict=True)) for triple in triples]
        return rows_of(
            ox.parse_query_results(self.body, ox.QueryResultsFormat.from_media_type(self.media_type))
        )


class Client:
    def __init__(self, url: str, timeout: float = 600) -> None:
        self._path = urlsplit(url).path
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=timeout)
        self._used = 0.0

    def open(self, query: str, accept: str) -> http.client.HTTPResponse:
        if time.monotonic() > self._used + _IDLE_SECONDS:
            self._connection.close()
        self._used = time.monotonic()
        self._connection.request(
            "GET", f"{self._path}?{urlencode({'query': query})}", headers={"Accept": accept}
        )
        response = self._connection.getresponse()
        if response.status != 200:
            raise RuntimeError(f"{response.status}: {response.read().decode()}\n{query}")
        return response

    def ask(self, query: str, accept: str | None = None) -> Reply:
        accept, chunks, first = accept or accept_for(query), [], None
        started = time.perf_counter()
        with self.open(query, accept) as response:
            while chunk := response.read1(1 << 20):
                chunks.append(chunk)
                if first is None and _A_ROW.search(chunk):
                    first = time.perf_counter() - started
        last = time.perf_counter() - started
        return Reply(first or last, last, accept, b"".join(chunks))
