"""Comunica, and the paper's rewriting on the paper's engine, ARQ, over the three sources of B.

Each runs in a process that stays warm. It reads a query a line, and writes a length and the answer.
"""

import re
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zipfile import ZipFile

from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.client import N_TRIPLES, RDF_XML, RESULTS_XML, Client, Reply, accept_for
from benchmarks.bsbm.layouts import BY_KIND, local_name, under_local_names
from benchmarks.bsbm.report import milliseconds
from benchmarks.bsbm.rewritings import Rewriter
from benchmarks.bsbm.servers import Servers
from benchmarks.bsbm.timing import Way, with_local_names
from benchmarks.bsbm.workload import MIX, Case
from tests.reference.compare import difference
from tests.support.endpoints import oxigraph_server

LIMIT_SECONDS = 10
DRAWS = 3
NUMBERS = [number for number in MIX if number not in (9, 11)]
"""Those two ask for all predicates, which cannot be mapped by hand."""

_HERE = Path(__file__).parent
_JENA = Path("/usr/share/java/jena-core.jar")
_ALIAS = re.compile(r"<http://\w+\.example/product/(\d+)>")


Command = Callable[[str, Iterable[str]], Sequence[object]]
"""From the URL of a store that holds the links, and those of the sources."""
Form = Callable[[Rewriter, str], str]


class Engine:
    """A rival's process, with stores of its own."""

    def __init__(self, bench: Bench, command: Command) -> None:
        built = bench.stores.built(BY_KIND)
        with Servers() as servers:
            urls = servers.behind(bench.delay, servers.stores(built.databases)).urls
            local = servers.enter_context(oxigraph_server(built.links))
            self._log = servers.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            arguments, pipe = list(map(str, command(local, urls.values()))), subprocess.PIPE
            self._process = servers.enter_context(
                subprocess.Popen(arguments, stdin=pipe, stdout=pipe, stderr=self._log)
            )
            servers.callback(self._process.kill)
            self._exchange("SELECT * {}")
            self.close = servers.pop_all().close
        self.rewriter = Rewriter(urls)

    def ask(self, query: str) -> Reply | None:
        """`None` if it takes longer than the limit, which ends the process."""
        limit = threading.Timer(LIMIT_SECONDS, self._process.kill)
        started = time.perf_counter()
        limit.start()
        body = self._exchange(query)
        seconds = time.perf_counter() - started
        limit.cancel()
        if seconds >= LIMIT_SECONDS:
            return None
        if body is None:
            self._log.seek(0)
            raise RuntimeError(f"a rival failed on {query}\n{self._log.read().decode()[-2000:]}")
        return Reply(seconds, seconds, N_TRIPLES if accept_for(query) == RDF_XML else RESULTS_XML, body)

    def _exchange(self, query: str) -> bytes | None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(query.replace("\n", " ").encode() + b"\n")
        self._process.stdin.flush()
        length = self._process.stdout.readline()
        return self._process.stdout.read(int(length)) if length else None


@dataclass(frozen=True)
class Outcome:
    seconds: float
    is_right: bool = True

    def __str__(self) -> str:
        if self.seconds >= LIMIT_SECONDS:
            return f"over {LIMIT_SECONDS} s"
        return milliseconds(self.seconds) + ("" if self.is_right else " (wrong)")


def compare(bench: Bench, ours: Way) -> None:
    report = bench.report
    cases = {number: [bench.workload.case(number) for _ in range(1 + DRAWS)] for number in NUMBERS}
    timed = partial(_outcomes, bench, cases)
    outcomes: dict[str, dict[int, Outcome]] = {}
    if _comunica_loads():
        comunica = ("node", _HERE / "comunica.cjs")
        forms = (
            timed(lambda local, sources: (*comunica, local, *sources), Rewriter.with_hops),
            timed(lambda local, _: (*comunica, local), Rewriter.with_services),
        )
        outcomes["Comunica"] = {
            n: min((each[n] for each in forms), key=lambda it: it.seconds) for n in NUMBERS
        }
    else:
        report.say("- Comunica is left out: it needs Node 22 and `npm install --prefix benchmarks/bsbm`")
    if shutil.which("javac") and _JENA.exists():
        links = bench.stores.built(BY_KIND).links
        arq = ("java", "-cp", _class_path(bench.scratch), _HERE / "Arq.java", links)
        outcomes["the paper's rewriting"] = timed(lambda *_: arq, Rewriter.as_in_the_paper)
    else:
        report.say("- the paper's rewriting is left out: it needs Debian's libapache-jena-java and a JDK")
    if outcomes:
        rows = (
            (f"Q{n}", milliseconds(ours.last(n)), *(its[n] for its in outcomes.values())) for n in NUMBERS
        )
        report.table(("query", "fedsparql", *outcomes), rows)
    for name, its in outcomes.items():
        ratio = sum(MIX[n] * its[n].seconds for n in NUMBERS) / sum(MIX[n] * ours.last(n) for n in NUMBERS)
        report.target(f"{name} over fedsparql, on these queries of the mix", ratio, least=10)


def _class_path(scratch: Path) -> str:
    """Debian's build looks for the messages of its Xerces elsewhere than it has them."""
    with ZipFile(_JENA) as jar:
        jar.extractall(scratch, [name for name in jar.namelist() if name.endswith(".properties")])
    return f"{scratch / 'org/apache/jena/ext'}:{_JENA.with_name('*')}"


def _comunica_loads() -> bool:
    command = ("node", "-e", "require('@comunica/query-sparql')")
    return (
        bool(shutil.which("node")) and not subprocess.run(command, cwd=_HERE, capture_output=True).returncode
    )


def _outcomes(bench: Bench, cases: dict[int, list[Case]], command: Command, form: Form) -> dict[int, Outcome]:
    """A store cannot cancel a query. After a time-out it is started again, lest that slow the next ones."""
    outcomes, direct = {}, Client(bench.one_store)
    while left := [number for number in cases if number not in outcomes]:
        with closing(Engine(bench, command)) as engine:
            for number in left:
                outcomes[number] = _outcome(engine, form, cases[number], direct)
                if outcomes[number].seconds >= LIMIT_SECONDS:
                    break
    return outcomes


def _outcome(engine: Engine, form: Form, cases: list[Case], direct: Client) -> Outcome:
    """The first case only warms it up."""
    seconds, is_right = [], True
    for case in cases:
        if (reply := engine.ask(form(engine.rewriter, under_local_names(case.text)))) is None:
            return Outcome(LIMIT_SECONDS)
        named = [
            {v: _ALIAS.sub(lambda m: local_name(m[1]), t) for v, t in row.items()} for row in reply.rows()
        ]
        is_right &= not difference(with_local_names(case, direct.ask(case.text).rows()), named)
        seconds.append(reply.last)
    return Outcome(statistics.median(seconds[1:]), is_right)
