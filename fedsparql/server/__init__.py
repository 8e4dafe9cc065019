"""The HTTP server."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, aclosing, asynccontextmanager

from yarl import URL

from fedsparql.errors import InputError
from fedsparql.federation.core import Core
from fedsparql.server.routes import BACKLOG, answering
from fedsparql.server.workers import Workers


@asynccontextmanager
async def serving(core: Core, host: str, port: int) -> AsyncIterator[str]:
    """Serves the federation for as long as this is entered, and gives the endpoint's URL."""
    async with AsyncExitStack() as stack:
        workers = await stack.enter_async_context(aclosing(Workers(core.shared)))
        protocol = await stack.enter_async_context(answering(core, workers.first_seat))
        try:
            listener = await asyncio.get_running_loop().create_server(protocol, host, port, backlog=BACKLOG)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(
                f"cannot listen on {host}, port {port}: {reason}; try another --port or --host"
            ) from None
        stack.callback(listener.close)
        stack.callback(workers.dismiss)
        await workers.start([each.fileno() for each in listener.sockets])
        yield str(
            URL.build(scheme="http", host=host, port=listener.sockets[0].getsockname()[1], path="/sparql")
        )
