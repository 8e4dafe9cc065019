"""The sources of one federation, and the endpoints that SERVICE clauses name."""

from collections.abc import Mapping

from cachetools import LRUCache
from yarl import URL

from fedsparql.algebra.terms import Term, is_iri, text_of
from fedsparql.errors import SourceError
from fedsparql.sources.endpoint import Connections, Endpoint
from fedsparql.sources.guard import http_url
from fedsparql.sources.source import Source


class Sources:
    def __init__(
        self, of_view: Mapping[str, Source], addresses: Mapping[str, URL], connections: Connections
    ) -> None:
        self.of_view = of_view
        self._addresses = addresses
        self._connections = connections
        self._services: LRUCache[URL, Endpoint] = LRUCache(1024)

    def __getitem__(self, key: str) -> Source:
        """A source of the view by its key, or the endpoint of a SERVICE by its term."""
        return self.of_view.get(key) or self._service(key)

    async def close(self) -> None:
        for source in self.of_view.values():
            await source.close()
        await self._connections.close()

    def _service(self, endpoint: Term) -> Source:
        text = text_of(endpoint)
        if not is_iri(endpoint) or not (url := self._addresses.get(text) or http_url(text)):
            raise SourceError(endpoint, "is not an HTTP URL")
        if self._connections.guard:
            self._connections.guard.check(url)
        if url not in self._services:
            self._services[url] = Endpoint(url, self._connections)
        asked = self._services[url]
        return self.of_view.get(asked.name) or asked
