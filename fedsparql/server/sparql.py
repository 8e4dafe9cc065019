"""The `/sparql` route."""

import asyncio
import logging
import string
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from urllib.parse import quote

from aiohttp import HttpVersion11, web

from fedsparql import errors
from fedsparql.algebra.operators import Query
from fedsparql.engine.answers import graph_of
from fedsparql.engine.formats import Writer, formats_for
from fedsparql.engine.streams import cancel
from fedsparql.federation.core import Core, Run
from fedsparql.reasoning.proofs import PROOF_PREFIXES, as_graph
from fedsparql.server.description import service_description
from fedsparql.server.negotiation import negotiate
from fedsparql.server.protocol import read_parameters, read_query, read_scope, read_switch
from fedsparql.sources.endpoint import WARNING_HEADER
from fedsparql.sources.source import Batches, all_rows

HOLD_BYTES = 256 * 1024
HOLD_SECONDS = 1.0
_MAX_WARNINGS = 10
_AS_THEY_ARE = " " + string.punctuation.replace("%", "")

_STATUSES: dict[type[Exception], int] = {
    errors.NotAllowedError: 403,
    errors.LimitError: 422,
    errors.InconsistencyError: 422,
    errors.QueryError: 400,
    errors.SourceError: 502,
    errors.DeadlineError: 504,
}
_log = logging.getLogger("fedsparql")


@dataclass(frozen=True)
class SparqlRoute:
    core: Core

    async def answer(self, request: web.Request) -> web.StreamResponse:
        parameters = await read_parameters(request)
        if request.method == "GET" and "query" not in parameters:
            return service_description(request, self.core.settings)
        response = web.StreamResponse(headers={"Vary": "Accept"})
        try:
            query = await read_query(parameters)
            proves = read_switch(parameters, "proof")
            shown = graph_of((), {**query.prefixes, **PROOF_PREFIXES})[0] if proves else query
            chosen = negotiate(request.headers.get("Accept", ""), formats_for(shown))
            response.content_type, response.charset = chosen.media_type, "utf-8"
            async with self.core.run(query, read_scope(parameters, self.core.settings), proves=proves) as run:
                batches = _proofs(run, query) if proves else run.batches
                await _send(request, response, chosen.writer(shown), batches, run.warnings)
        except Exception as error:
            if response.prepared:
                _break_off(request, error)
            elif status := next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None):
                return web.Response(status=status, text=f"{error}\n")
            else:
                raise
        return response


async def _proofs(run: Run, query: Query) -> Batches:
    await all_rows(run.batches)
    _, rows = await asyncio.to_thread(lambda: graph_of(as_graph(run.proofs(), query.prefixes), {}))
    yield rows


def _add_warnings(response: web.StreamResponse, warnings: Collection[str]) -> None:
    shown = list(islice(warnings, _MAX_WARNINGS))
    shown += [f"and {len(warnings) - len(shown):,} more warnings"] * (len(warnings) > len(shown))
    for warning in shown:
        response.headers.add(WARNING_HEADER, quote(warning[:500], safe=_AS_THEY_ARE))


async def _send(
    request: web.Request,
    response: web.StreamResponse,
    writer: Writer,
    batches: Batches,
    warnings: Collection[str],
) -> None:
    """Holds the answer back for a while, so that most failures still get their status."""
    held, has_rows = bytearray(writer.head), asyncio.Event()
    # Before HTTP 1.1 there are no chunks, so an answer that broke off would look whole.
    may_stream = request.version >= HttpVersion11
    sending = asyncio.Lock()

    async def flush() -> None:
        async with sending:
            if not response.prepared:
                _add_warnings(response, warnings)
                await response.prepare(request)
            chunk, held[:] = bytes(held), b""
            await response.write(chunk)

    async def flush_later() -> None:
        await has_rows.wait()
        await asyncio.sleep(HOLD_SECONDS)
        await flush()

    timer = asyncio.create_task(flush_later())
    try:
        async for batch in batches:
            held += (written := writer.rows(batch))
            if written and may_stream:
                has_rows.set()
                if response.prepared or len(held) >= HOLD_BYTES:
                    await flush()
        async with sending:
            timer.cancel()
    finally:
        await cancel([timer])
    held += writer.end()
    if not response.prepared:
        response.content_length = len(held)
    await flush()
    await response.write_eof()


def _break_off(request: web.Request, error: Exception) -> None:
    if not isinstance(error, ConnectionError):
        is_a_bug = not isinstance(error, errors.FedSparqlError)
        _log.warning("an answer was broken off: %s", error, exc_info=is_a_bug)
    if request.transport is not None:
        request.transport.abort()
