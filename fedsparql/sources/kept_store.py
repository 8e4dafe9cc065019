"""The embedded store in a process of its own, for the server. See `keeper`."""

import asyncio
import sys
import tempfile
from collections.abc import AsyncGenerator
from contextlib import suppress
from pathlib import Path

import msgspec

from fedsparql.algebra.terms import Term
from fedsparql.errors import InputError, LimitError, SourceError
from fedsparql.sources import keeper
from fedsparql.sources.local_data import LocalData
from fedsparql.sources.store import LocalStore

IDLE_READERS = 16


class KeptStore(LocalStore):
    def __init__(
        self, process: asyncio.subprocess.Process, folder: tempfile.TemporaryDirectory[str], megabytes: int
    ) -> None:
        self._megabytes = megabytes
        self._process = process
        self._folder = folder
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    @classmethod
    async def start(cls, data: LocalData, megabytes: int) -> tuple["KeptStore", dict[Term, Term]]:
        """The store, once it is loaded, and the literals that it respelt."""
        folder = tempfile.TemporaryDirectory(prefix="fedsparql-")  # Only this user may enter it.
        pipe = asyncio.subprocess.PIPE
        command = (sys.executable, "-P", "-m", keeper.__name__, _address(folder), str(megabytes))
        process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
        store = cls(process, folder, megabytes)
        assert process.stdin and process.stdout
        try:
            process.stdin.write(msgspec.json.encode(data) + b"\n")
            kind, body = await _receive(process.stdout)
            if kind == keeper.FAILED:
                raise InputError(body.decode())
        except BaseException as error:
            await store.close()
            if isinstance(error, EOFError):
                raise SourceError(cls.name, "ended while loading the data; is there enough memory?") from None
            raise
        return store, msgspec.json.decode(body, type=dict[Term, Term])

    @property
    def is_running(self) -> bool:
        return self._process.returncode is None

    async def lines(self, query: str) -> AsyncGenerator[bytes, None]:
        outgoing = None
        try:
            incoming, outgoing = await self._connect()
            outgoing.write(keeper.message(keeper.DATA, query.encode()))
            while (reply := await _receive(incoming))[0] == keeper.DATA:
                yield reply[1]
            if reply[0] == keeper.FAILED:
                raise SourceError(self.name, f"failed: {reply[1].decode()}")
            if len(self._idle) < IDLE_READERS:
                self._idle.append((incoming, outgoing))
                outgoing = None
        except (OSError, EOFError):
            if self.is_running:  # Only the reader has ended, as Oxigraph does when it gets no memory.
                raise LimitError(
                    f"the local store could not answer within {self._megabytes:,} MB of memory (store_memory)"
                ) from None
            raise SourceError(self.name, "ended before its answer was whole") from None
        finally:
            if outgoing is not None:
                outgoing.transport.abort()  # This ends the reader, whatever it is doing.

    async def close(self) -> None:
        while self._idle:
            self._idle.pop()[1].close()
        with suppress(ProcessLookupError):
            self._process.terminate()
        await self._process.wait()
        self._folder.cleanup()

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        while self._idle:
            incoming, outgoing = self._idle.pop()
            if not incoming.at_eof():
                return incoming, outgoing
            outgoing.close()
        return await asyncio.open_unix_connection(_address(self._folder))


def _address(folder: tempfile.TemporaryDirectory[str]) -> str:
    return str(Path(folder.name, "store"))


async def _receive(incoming: asyncio.StreamReader) -> tuple[bytes, bytes]:
    kind, length = keeper.HEADER.unpack(await incoming.readexactly(keeper.HEADER.size))
    return kind, await incoming.readexactly(length)
