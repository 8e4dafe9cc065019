"""The `/sparql` route."""

import asyncio
import logging
import string
from collections.abc import Collection
from contextlib import aclosing
from dataclasses import dataclass, replace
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
from fedsparql.server.visits import CLIENT_LEFT, Visit
from fedsparql.sources.client import INCOMPLETE_HEADER, WARNING_HEADER
from fedsparql.sources.holding import gathered
from fedsparql.sources.source import Batches

BODY_SECONDS = 30
HOLD_BYTES = 256 * 1024
HOLD_SECONDS = 1.0
_MAX_WARNINGS = 10
_AS_THEY_ARE = " " + string.punctuation.replace("%", "")
_IN_A_LIST = _AS_THEY_ARE.replace(",", "")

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

    async def answer(self, request: web.Request, visit: Visit) -> web.StreamResponse:
        try:
            async with asyncio.timeout(BODY_SECONDS):
                parameters = await read_parameters(request)
        except TimeoutError:
            raise web.HTTPRequestTimeout(
                text=f"the request did not arrive within {BODY_SECONDS} s\n"
            ) from None
        visit.query = parameters.get("query", [""])[0]
        if request.method == "GET" and "query" not in parameters:
            return service_description(request, self.core.settings)
        response = web.StreamResponse(headers={"Vary": "Accept"})
        try:
            scope, partial = read_scope(parameters, self.core.settings), read_switch(parameters, "partial")
            query = (asked := await read_query(parameters, self.core, scope)).query
            proves = read_switch(parameters, "proof")
            shown = graph_of((), {**query.prefixes, **PROOF_PREFIXES})[0] if proves else query
            chosen = negotiate(request.headers.get("Accept", ""), formats_for(shown))
            response.content_type, response.charset = chosen.media_type, "utf-8"
            async with self.core.run(asked, scope, proves=proves, partial=partial, via=visit.via) as run:
                if lacking := run.execution.lacking:
                    response.headers[INCOMPLETE_HEADER] = ", ".join(
                        quote(s, safe=_IN_A_LIST) for s in lacking
                    )
                    visit.problem = f"partial, without {', '.join(lacking)}"
                    response.headers["Cache-Control"] = "no-store"
                sent = replace(run, batches=_proofs(run, query), lines=None) if proves else run
                await _send(request, response, chosen.writer(shown), sent, visit)
        except Exception as error:
            status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None)
            visit.status, visit.problem = status, str(error)
            if response.prepared:
                visit.status = status or (CLIENT_LEFT if isinstance(error, ConnectionError) else 500)
                _break_off(request, error)
            elif status:
                return web.Response(status=status, text=f"{error}\n")
            else:
                raise
        return response


async def _proofs(run: Run, query: Query) -> Batches:
    await gathered(run.batches)
    _, rows = await asyncio.to_thread(lambda: graph_of(as_graph(run.proofs(), query.prefixes), {}))
    yield rows


def _add_warnings(response: web.StreamResponse, warnings: Collection[str]) -> None:
    shown = list(islice(warnings, _MAX_WARNINGS))
    shown += [f"and {len(warnings) - len(shown):,} more warnings"] * (len(warnings) > len(shown))
    for warning in shown:
        response.headers.add(WARNING_HEADER, quote(warning[:500], safe=_AS_THEY_ARE))


async def _send(
    request: web.Request, response: web.StreamResponse, writer: Writer, run: Run, visit: Visit
) -> None:
    """Holds the answer back for a while, so that most failures still get their status."""
    held = bytearray(writer.head)
    # Before HTTP 1.1 there are no chunks, so an answer that broke off would look whole.
    may_stream = request.version >= HttpVersion11
    sending = asyncio.Lock()

    async def flush() -> None:
        async with sending:
            if not response.prepared:
                _add_warnings(response, run.warnings)
                await response.prepare(request)
            chunk, held[:] = bytes(held), b""
            await response.write(chunk)

    def flush_late() -> None:
        late.append(asyncio.create_task(flush()))

    timer, late = None, list[asyncio.Task[None]]()
    try:
        async with aclosing(run.written(writer)) as pieces:
            async for rows, written in pieces:
                visit.rows += rows
                held += written
                if written and may_stream:
                    timer = timer or asyncio.get_running_loop().call_later(HOLD_SECONDS, flush_late)
                    if response.prepared or len(held) >= HOLD_BYTES:
                        await flush()
        for task in late:
            await task
    finally:
        if timer:
            timer.cancel()
        await cancel(late)
    held += writer.end()
    if not response.prepared:
        response.content_length = len(held)
    await flush()
    await response.write_eof()


def _break_off(request: web.Request, error: Exception) -> None:
    if not isinstance(error, ConnectionError | errors.FedSparqlError):
        _log.error("an answer was broken off", exc_info=error)
    if request.transport is not None:
        request.transport.abort()
