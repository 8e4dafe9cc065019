"""The reasoners, as commands that read a case's files and print triples."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path

import pyoxigraph as ox

from benchmarks.reasoning.university import Triple
from benchmarks.reasoning.workloads import BOTH, DATA, RULES, Workload

_HERE = Path(__file__).parent
_MODULES = _HERE / "node_modules"


def _read_turtle(output: Path) -> Iterator[Triple]:
    quads = ox.parse(path=output, format=ox.RdfFormat.TURTLE)
    return ((str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads)


def _read_rows(output: Path) -> Iterator[Triple]:
    rows = ox.parse_query_results(path=output, format=ox.QueryResultsFormat.JSON)
    return ((str(row["s"]), str(row["p"]), str(row["o"])) for row in rows)


@dataclass(frozen=True)
class Engine:
    version: Callable[[], str | None]
    """`None` if it is not installed."""
    for_n3: Sequence[str] = ()
    for_owl: Sequence[str] = ()
    read: Callable[[Path], Iterator[Triple]] = _read_turtle
    patience: float = 0
    """It is given at least this many times our own time, whatever the limit."""

    def command(self, workload: Workload) -> Sequence[str]:
        return self.for_owl if workload.is_owl else self.for_n3


def _from_pypi(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _from_npm(name: str) -> str | None:
    manifest = _MODULES / name / "package.json"
    return json.loads(manifest.read_text())["version"] if manifest.exists() and shutil.which("node") else None


def _of_eye() -> str | None:
    if not shutil.which("eye.pvm"):
        return None
    banner = subprocess.run(["eye.pvm", "--version"], capture_output=True, text=True).stderr
    return found[1] if (found := re.search(r"EYE v(\S+)", banner)) else "of an unknown version"


_REASON = (sys.executable, "-m", "fedsparql", "reason", "--format", "ntriples")
_DRIVER = (sys.executable, str(_HERE / "drivers.py"))
_NODE = ("node", "--max-old-space-size=8192")

OURS = Engine(
    partial(_from_pypi, "fedsparql"), (*_REASON, DATA, RULES), (*_REASON, "urn:fedsparql:owl-rl", DATA)
)
OTHERS = {
    "eye": Engine(_of_eye, ("eye.pvm", "--nope", "--pass-only-new", "--turtle", DATA, RULES)),
    "n3": Engine(partial(_from_npm, "n3"), (*_NODE, str(_HERE / "n3.cjs"), DATA, RULES)),
    "sparq-rdf": Engine(
        partial(_from_pypi, "sparq-rdf"),
        (*_DRIVER, "sparq", DATA, RULES),
        (*_DRIVER, "sparq", DATA),
        read=_read_rows,
    ),
    "reasonable": Engine(partial(_from_pypi, "reasonable"), for_owl=(*_DRIVER, "reasonable", BOTH)),
    "owlrl": Engine(partial(_from_pypi, "owlrl"), for_owl=(*_DRIVER, "owlrl", DATA), patience=60),
}
