"""Starts the servers of a measurement on loopback, and ends them."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.bsbm import relays
from tests.support.commands import Server, server
from tests.support.endpoints import oxigraph_database
from tests.support.processes import descendants


def _url(port: str) -> str:
    return f"http://127.0.0.1:{port}/query"


@dataclass(frozen=True)
class Network:
    urls: dict[str, str]
    process: subprocess.Popen[str]

    def requests(self) -> dict[str, int]:
        """How many each source has had so far."""
        assert self.process.stdin and self.process.stdout
        print(file=self.process.stdin, flush=True)
        return dict(zip(self.urls, map(int, self.process.stdout.readline().split()), strict=True))


class Servers(ExitStack):
    def stores(self, databases: Mapping[str, Path]) -> dict[str, str]:
        return {name: self.enter_context(oxigraph_database(path)) for name, path in databases.items()}

    def behind(self, milliseconds: float, urls: Mapping[str, str]) -> Network:
        process, ports = self._relay("delay", milliseconds, *(urlsplit(url).port for url in urls.values()))
        return Network(dict(zip(urls, map(_url, ports), strict=True)), process)

    def bare_relay(self, url: str) -> str:
        return _url(self._relay("bare", url)[1][0])

    def fedsparql(self, data: Path, sources: Iterable[str], *options: object) -> Server:
        named = (part for url in sources for part in ("--source", url))
        log = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        arguments = ("--config", os.devnull, "--no-cache", "--data", data, *named, *options)
        return self.enter_context(server(*arguments, stderr=log))

    def _relay(self, *arguments: object) -> tuple[subprocess.Popen[str], list[str]]:
        command = [sys.executable, "-m", relays.__name__, *map(str, arguments)]
        pipe = subprocess.PIPE
        process = self.enter_context(
            subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, start_new_session=True)
        )
        self.callback(process.kill)
        assert process.stdout
        return process, process.stdout.readline().split()


class Memory:
    """Samples the megabytes of a server's processes while it is entered. A shared page counts once."""

    def __init__(self, running: Server) -> None:
        self.samples: list[float] = []
        self._running = running
        self._left = threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self) -> "Memory":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self.samples or not self._left.wait(0.5):
            summaries = _of_each_process(self._running, "smaps_rollup")
            self.samples.append(sum(int(each.split("Pss:")[1].split()[0]) for each in summaries) / 1024)


def processor_seconds(running: Server) -> float:
    fields = [each.rpartition(") ")[2].split() for each in _of_each_process(running, "stat")]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def _of_each_process(running: Server, name: str) -> Iterator[str]:
    for pid in (running.process.pid, *descendants(running.process.pid)):
        with suppress(OSError):  # It has just ended.
            yield Path(f"/proc/{pid}/{name}").read_text()
