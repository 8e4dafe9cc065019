"""The embedded store in this process, for library use. Each query runs in a thread."""

import asyncio
import threading
from contextlib import suppress

from fedsparql.algebra import operators as op
from fedsparql.errors import SourceError
from fedsparql.sources.replies import TsvReader
from fedsparql.sources.source import Batches, as_select
from fedsparql.sources.store import Loaded, run_query
from fedsparql.syntax.writer import write_query

_CHUNKS_AHEAD = 4


class _Abandoned(Exception):
    """Nobody reads the rows any more."""


class EmbeddedStore:
    """A query that nobody reads any more stops at its next rows. One that finds none cannot be stopped."""

    name = "local"
    is_embedded = True
    is_virtuoso = False

    def __init__(self, loaded: Loaded) -> None:
        self._loaded = loaded  # It holds the lock on a snapshot.
        self._store = loaded.open()

    async def greet(self) -> None:
        """There is nothing to learn."""

    async def select(self, query: op.Operator, as_one: bool = True) -> Batches:
        text, loop = write_query(as_select(query)), asyncio.get_running_loop()
        chunks: asyncio.Queue[bytes | Exception | None] = asyncio.Queue()
        room, abandoned = threading.Semaphore(_CHUNKS_AHEAD), threading.Event()

        def send(item: bytes | Exception | None) -> None:
            if not abandoned.is_set():
                room.acquire()
            if abandoned.is_set():
                raise _Abandoned
            loop.call_soon_threadsafe(chunks.put_nowait, item)

        def work() -> None:
            with suppress(_Abandoned, RuntimeError):  # The second, if the loop has closed.
                try:
                    run_query(self._store, text, send)
                    send(None)
                except Exception as error:
                    send(error)

        threading.Thread(target=work, daemon=True, name="fedsparql-store").start()
        reader = TsvReader()
        try:
            while (chunk := await chunks.get()) is not None:
                if isinstance(chunk, Exception):
                    raise SourceError(self.name, f"failed: {chunk}")
                room.release()
                if rows := reader.feed(chunk):
                    yield rows
        finally:
            abandoned.set()
            room.release()

    async def close(self) -> None:
        del self._store, self._loaded
