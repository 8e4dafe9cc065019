"""A SPARQL endpoint over HTTP."""

import asyncio
import os
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any
from urllib.parse import unquote

import aiohttp
from yarl import URL

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Term, Var
from fedsparql.algebra.variables import possible
from fedsparql.errors import SourceError
from fedsparql.sources.guard import Guard, http_url, public_name
from fedsparql.sources.replies import JsonReader, Reader, XmlReader
from fedsparql.sources.source import Batches, as_select
from fedsparql.sources.warnings import warn
from fedsparql.syntax.writer import write_query

CONNECT_SECONDS = 10
MAX_REDIRECTS = 5
WARNING_HEADER = "Fedsparql-Warning"
_ACCEPT = "application/sparql-results+json, application/sparql-results+xml;q=0.5"
_REDIRECTS = (301, 302, 303, 307, 308)


def source_name(url: URL, graph: Term | None) -> str:
    return public_name(url) + (f" (graph {graph})" if graph else "")


class Connections:
    """The pool of connections that all of a federation's endpoints share."""

    def __init__(self, per_source: int, guard: Guard | None = None) -> None:
        self.per_source = per_source
        self.guard = guard

    @cached_property
    def session(self) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_SECONDS),
            headers={"Accept": _ACCEPT, "User-Agent": f"fedsparql/{version('fedsparql')}"},
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def request(self, method: str, url: URL, name: str, **options: Any) -> aiohttp.ClientResponse:
        """Follows redirects itself, so that each address is checked and a POST stays one."""
        send = partial(self.session.request, method, allow_redirects=False, **options)
        for _ in range(MAX_REDIRECTS + 1):
            try:
                response = await send(url=url)
            except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError) as error:
                if isinstance(error, aiohttp.ClientConnectorError):
                    raise
                # The server may just have closed a pooled connection that had been idle.
                response = await send(url=url)
            if response.status not in _REDIRECTS or "Location" not in response.headers:
                return response
            response.release()
            if not (target := http_url(str(url.join(URL(response.headers["Location"]))))):
                raise SourceError(name, "redirects to an address that is not HTTP")
            if self.guard:
                self.guard.check(target)
            url = target
        raise SourceError(name, f"redirects more than {MAX_REDIRECTS} times")

    async def close(self) -> None:
        if "session" in vars(self):
            await self.session.close()


class Endpoint:
    is_embedded = False

    def __init__(self, url: URL, connections: Connections, graph: Term | None = None) -> None:
        self.url = url
        self.graph = graph
        self.name = source_name(url, graph)
        self._connections = connections
        self._turns = asyncio.Semaphore(connections.per_source)

    async def select(self, query: op.Operator) -> Batches:
        select = replace(as_select(query), dataset=op.Dataset((self.graph,)) if self.graph else None)
        text = write_query(select)
        await self._turns.acquire()
        with ExitStack() as turn:
            turn.callback(self._turns.release)
            try:
                # A form POST is the one kind of request that all engines take at any length.
                posting = self._connections.request("POST", self.url, self.name, data={"query": text})
                async with await posting as response:
                    self._pass_on_warnings(response)
                    reader = await self._reader(response, possible(select.pattern))
                    async for chunk in response.content.iter_any():
                        if rows := reader.feed(chunk):
                            # Whoever reads these rows may need a turn at this source to go on.
                            turn.close()
                            yield rows
                    rows = reader.finish()
            except (aiohttp.ClientError, OSError) as error:
                raise SourceError(self.name, explained(error)) from None
            except ValueError as error:
                raise SourceError(self.name, f"sent results that are cut or broken: {error}") from None
        if rows:
            yield rows

    async def close(self) -> None:
        """The connections belong to the pool."""

    def _pass_on_warnings(self, response: aiohttp.ClientResponse) -> None:
        for said in response.headers.getall(WARNING_HEADER, ()):
            warn(f"{self.name} warns: {''.join(filter(str.isprintable, unquote(said)))}")

    async def _reader(self, response: aiohttp.ClientResponse, variables: tuple[Var, ...]) -> Reader:
        if response.status != 200:
            said = " ".join((await response.content.read(300)).decode(errors="replace").split())
            said = "".join(filter(str.isprintable, said)) if "html" not in response.content_type else ""
            raise SourceError(
                self.name, f"answered {response.status} {response.reason}" + (said and f": {said}")
            )
        if limit := response.headers.get("X-SPARQL-MaxRows"):
            raise SourceError(self.name, f"cut its answer at {limit} rows; make the query more selective")
        if state := response.headers.get("X-SQL-State"):
            raise SourceError(self.name, f"gave up before its answer was whole (SQL state {state})")
        if response.content_type.endswith("json"):
            return JsonReader(variables)
        if response.content_type.endswith("xml") and "html" not in response.content_type:
            return XmlReader(variables)
        raise SourceError(
            self.name, f"sent {response.content_type}, not SPARQL results; is this its query URL?"
        )


def explained(error: Exception) -> str:
    match error:
        case aiohttp.ClientConnectorError(os_error=cause):
            is_plain = isinstance(cause, ConnectionError) and cause.errno
            reason = os.strerror(cause.errno or 0) if is_plain else cause.strerror or cause
            return f"cannot be reached: {reason}; check that it is up, or give its address with --endpoint"
        case TimeoutError():
            return f"cannot be reached: no connection within {CONNECT_SECONDS} s"
        case aiohttp.ClientResponseError():
            return "did not answer in HTTP"
    return "broke the connection before its answer was whole"
