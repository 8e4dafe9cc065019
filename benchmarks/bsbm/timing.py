"""Times several ways to answer the same queries, in turns, and checks each answer against one store's."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from benchmarks.bsbm.client import Client, Reply, Rows
from benchmarks.bsbm.layouts import under_local_names
from benchmarks.bsbm.report import milliseconds
from benchmarks.bsbm.servers import Network
from benchmarks.bsbm.workload import MIX, Case
from tests.reference.compare import difference

DIRECT = "direct"


def with_local_names(case: Case, rows: Rows) -> Rows:
    return [{variable: under_local_names(term) for variable, term in row.items()} for row in rows]


@dataclass
class Way:
    client: Client
    network: Network | None = None
    """Where its requests are counted."""
    text: Callable[[str], str] = under_local_names
    expected: Callable[[Case, Rows], Rows] = with_local_names
    """From the one store's rows."""
    replies: dict[int, list[Reply]] = field(default_factory=lambda: defaultdict(list))
    requests: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))

    @staticmethod
    def as_it_is(url: str) -> "Way":
        return Way(Client(url), text=str, expected=lambda _, rows: rows)

    def ask(self, case: Case) -> Reply:
        before = self._requests()
        self.replies[case.number].append(reply := self.client.ask(self.text(case.text)))
        self.requests[case.number].append(self._requests() - before)
        return reply

    def check(self, case: Case, reply: Reply, direct: Reply) -> None:
        if wrong := difference(self.expected(case, direct.rows()), reply.rows()):
            raise AssertionError(f"{self.text(case.text)}\n{wrong}")

    def last(self, number: int) -> float:
        return statistics.median(reply.last for reply in self.replies[number])

    def first(self, number: int) -> float:
        return statistics.median(reply.first for reply in self.replies[number])

    def mix(self) -> float:
        """The mean, so that the queries that take a slower plan count."""
        each = (statistics.mean(r.last for r in self.replies[n]) * times for n, times in MIX.items())
        return sum(each) / sum(MIX.values())

    def ratios(self, direct: "Way") -> dict[int, float]:
        return {number: self.last(number) / direct.last(number) for number in MIX}

    def table(self, direct: "Way") -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
        def row(n: int, ratio: float) -> tuple[str, ...]:
            times = map(milliseconds, (direct.last(n), self.last(n)))
            return f"Q{n}", *times, f"{ratio:.2f}", f"{self.mean_requests(n):.3g}"

        head = ("query", "one store", "fedsparql", "ratio", "requests")
        return head, [row(*each) for each in self.ratios(direct).items()]

    def mean_requests(self, number: int) -> float:
        return statistics.mean(self.requests[number])

    def _requests(self) -> int:
        return sum(self.network.requests().values()) if self.network else 0


def run(ways: Mapping[str, Way], cases: Iterable[Case]) -> None:
    """Forgets earlier runs. The ways take turns to go first, since the first warms the store for the rest."""
    for way in ways.values():
        way.replies.clear()
        way.requests.clear()
    for case in cases:
        turn = len(ways[DIRECT].replies[case.number]) % len(ways)
        replies = {name: ways[name].ask(case) for name in (*list(ways)[turn:], *list(ways)[:turn])}
        for name, way in ways.items():
            way.check(case, replies[name], replies[DIRECT])
