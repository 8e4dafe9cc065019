"""A real Virtuoso on loopback, with a row cap of 100."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import pytest

from tests.support.endpoints import held_port
from tests.support.processes import eventually

ROW_CAP = 100

needs_virtuoso = pytest.mark.skipif(
    not (shutil.which("virtuoso-t") or os.environ.get("CI")),
    reason="needs Virtuoso: apt-get install --no-install-recommends virtuoso-opensource-7-bin",
)

_SETTINGS = """
[Database]
DatabaseFile = virtuoso.db
ErrorLogFile = virtuoso.log
LockFile = virtuoso.lck
TransactionFile = virtuoso.trx
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = 10000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerThreads = 40
MaxClientConnections = 40
MaxKeepAlives = 40
[SPARQL]
ResultSetMaxRows = {cap}
"""


@dataclass
class Virtuoso:
    url: str
    folder: Path
    sql_port: int
    numbers: count = field(default_factory=count)

    def load(self, turtle, graph=None):
        """Gives the graph, which is a new one unless it is named."""
        name = f"data{next(self.numbers)}.ttl"
        graph = graph or f"urn:test:{name}"
        (self.folder / name).write_text(turtle.read_text() if isinstance(turtle, Path) else turtle)
        self.sql(f"DB.DBA.TTLP(file_to_string_output('{name}'), '', '{graph}');")
        return graph

    def url_of(self, graph):
        """An endpoint that has only this graph."""
        return f"{self.url}?default-graph-uri={graph}&named-graph-uri=urn:none"

    def sql(self, statement):
        command = ["isql-vt", f"127.0.0.1:{self.sql_port}", "dba", "dba", f"exec={statement}"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr


@contextmanager
def virtuoso():
    with tempfile.TemporaryDirectory() as name:
        with held_port() as sql, held_port() as http:
            (Path(name) / "virtuoso.ini").write_text(_SETTINGS.format(sql=sql, http=http, cap=ROW_CAP))
        command = ["virtuoso-t", "+configfile", "virtuoso.ini", "+foreground"]
        with (
            (Path(name) / "output").open("w") as output,
            subprocess.Popen(command, cwd=name, stdout=output, stderr=output) as process,
        ):
            try:
                said = Path(output.name).read_text
                assert eventually(lambda: "Server online" in said() or process.poll() is not None)
                assert process.poll() is None, said()
                yield Virtuoso(f"http://127.0.0.1:{http}/sparql", Path(name), sql)
            finally:
                process.kill()
