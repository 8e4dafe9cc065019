"""The HTTP server."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web
from yarl import URL

from fedsparql.errors import InputError
from fedsparql.federation.core import Core
from fedsparql.server.metrics import Metrics
from fedsparql.server.protocol import MAX_BODY
from fedsparql.server.sparql import SparqlRoute
from fedsparql.server.visits import Door

MAX_URL = 256 * 1024
SHUTDOWN_SECONDS = 5


@asynccontextmanager
async def serving(core: Core, host: str, port: int) -> AsyncIterator[str]:
    """Serves the federation for as long as this is entered, and gives the endpoint's URL."""
    app = web.Application(client_max_size=MAX_BODY)
    metrics = Metrics(core)
    answer = partial(Door(core.settings.max_queries, metrics).receive, answer=SparqlRoute(core).answer)
    app.add_routes(
        [
            web.get("/sparql", answer, allow_head=False),
            web.post("/sparql", answer),
            web.options("/sparql", _preflight),
            web.get("/health", metrics.health),
            web.get("/metrics", metrics.show),
            web.get("/", _to_endpoint),
        ]
    )
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(
        app,
        handler_cancellation=True,
        access_log=None,
        auto_decompress=False,  # It would go on inflating a body that was refused.
        max_line_size=MAX_URL,
        shutdown_timeout=SHUTDOWN_SECONDS,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(
                f"cannot listen on {host}, port {port}: {reason}; try another --port or --host"
            ) from None
        yield str(URL.build(scheme="http", host=host, port=runner.addresses[0][1], path="/sparql"))
    finally:
        await runner.cleanup()


async def _to_endpoint(request: web.Request) -> web.Response:
    raise web.HTTPFound("sparql")


async def _preflight(request: web.Request) -> web.Response:
    headers = {
        "Access-Control-Allow-Methods": "GET, POST, OPTIONS",
        "Access-Control-Allow-Headers": "Accept, Authorization, Content-Type, *",
        "Access-Control-Max-Age": "86400",
    }
    return web.Response(status=204, headers=headers)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["Access-Control-Allow-Origin"] = "*"
    response.headers["Access-Control-Expose-Headers"] = "*"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Server"] = "fedsparql"
