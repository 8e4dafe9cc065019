"""The process that owns the embedded store under `serve`.

Oxigraph cannot cancel a query, so each runs in a process that can be ended. The keeper loads the data,
and then only forks: one reader for each connection to its socket. A reader shares the keeper's memory, sees
the data as it was at the fork, answers one query after another, and dies the moment its connection closes.
The keeper itself ends when its standard input does.

A message is its kind in one byte, its length in four, and that many bytes.
"""

import os
import queue
import select
import signal
import socket
import struct
import sys
import threading
from typing import NoReturn

import msgspec

from fedsparql.errors import InputError
from fedsparql.sources.local_data import LocalData
from fedsparql.sources.store import Loaded, run_query

HEADER = struct.Struct("!cI")
DATA, END, FAILED = b"D", b"E", b"F"


def message(kind: bytes, body: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(body)) + body


def main(address: str) -> None:
    # Ctrl-C reaches the whole process group, but it is for the server to say when we stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        loaded = msgspec.json.decode(sys.stdin.buffer.readline(), type=LocalData).load()
    except InputError as error:
        sys.stdout.buffer.write(message(FAILED, str(error).encode(errors="replace")))
        return
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        sys.stdout.buffer.write(message(END, msgspec.json.encode(loaded.respelt)))
        sys.stdout.buffer.flush()
        while select.select([listener, sys.stdin], [], [])[0] == [listener]:
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    _read(loaded, connection)


def _read(loaded: Loaded, connection: socket.socket) -> NoReturn:
    queries: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        try:
            incoming = connection.makefile("rb")
            while len(header := incoming.read(HEADER.size)) == HEADER.size:
                queries.put(incoming.read(HEADER.unpack(header)[1]).decode())
        finally:
            os._exit(0)

    try:
        threading.Thread(target=listen, daemon=True).start()
        store = loaded.open()
        while True:
            query = queries.get()
            try:
                run_query(store, query, lambda chunk: connection.sendall(message(DATA, chunk)))
                connection.sendall(message(END))
            except Exception as error:
                connection.sendall(message(FAILED, str(error).encode()))
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
