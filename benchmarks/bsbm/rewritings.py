"""Our Explore queries over the three sources, written out for engines that know nothing of links."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from benchmarks.bsbm.layouts import KINDS, SAME_AS, TYPE, in_vocabulary_of, part_of
from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Var
from fedsparql.algebra.tree import map_children, substitute
from fedsparql.syntax.parser import parse_query
from fedsparql.syntax.writer import write_query

_PART_OF = {"offer": "offers", "seller": "offers", "review": "reviews", "author": "reviews"}
"""By the names of the queries' variables."""


@dataclass
class Rewriter:
    urls: Mapping[str, str]

    def __post_init__(self) -> None:
        self._numbers = count()

    def with_hops(self, text: str) -> str:
        """The `owl:sameAs` hops and the vocabularies are spelt out. The engine picks the sources."""
        return _with_each_group(text, lambda triples: self._hops(triples, lambda _, pattern: pattern))

    def with_services(self, text: str) -> str:
        """So are the sources."""
        return _with_each_group(text, lambda triples: self._hops(triples, self._service))

    def as_in_the_paper(self, text: str) -> str:
        """Each path from the product is tried locally, and in each source after a hop (5.5.1, step 5).

        The paper unites this with the same from every other node. Leaving those out only saves it time.
        """
        return _with_each_group(text, self._paths)

    def _hops(
        self, triples: list[op.Triple], place: Callable[[str, op.Operator], op.Operator]
    ) -> op.Operator:
        steps: list[op.Operator] = []
        for part in dict.fromkeys(map(_source_of, triples)):
            its = [_mapped(each, part) for each in triples if _source_of(each) == part]
            aliases = {product: self._fresh() for product in _products(its)}
            hops = [op.Triple(product, SAME_AS, alias) for product, alias in aliases.items()]
            first = [hop for hop in hops if steps or not isinstance(hop.subject, Var)]
            asked = place(part, substitute(op.join(*its), aliases))
            steps += [*first, asked, *(hop for hop in hops if hop not in first)]
        return op.join(*steps)

    def _paths(self, triples: list[op.Triple]) -> op.Operator:
        start = next(iter(_products(triples)), triples[0].subject)

        def alternatives(path: list[op.Triple]) -> Iterator[op.Operator]:
            yield op.join(*path)
            for part in KINDS:
                there, alias = op.join(*(_mapped(each, part) for each in path)), self._fresh()
                if _products(triples):
                    there = self._service(part, substitute(there, {start: alias}))
                    yield op.join(op.Triple(start, SAME_AS, alias), there)
                else:
                    yield self._service(part, there)

        return op.join(*(op.union(*alternatives(path)) for path in _paths_from(start, list(triples))))

    def _service(self, part: str, pattern: op.Operator) -> op.Operator:
        return op.Service(f"<{self.urls[part]}>", pattern)

    def _fresh(self) -> Var:
        return Var(f"alias{next(self._numbers)}")


def _with_each_group(text: str, change: Callable[[list[op.Triple]], op.Operator]) -> str:
    def visit(node: object) -> object:
        if isinstance(node, op.Triple):
            return change([node])
        if isinstance(node, op.Join) and all(isinstance(each, op.Triple) for each in node.operands):
            return change(list(node.operands))
        return map_children(node, visit)

    query = parse_query(text)
    return write_query(op.Query(query.form, visit(query.pattern), query.template))


def _paths_from(node: str, unused: list[op.Triple]) -> Iterator[list[op.Triple]]:
    """Takes the triples that it follows out of `unused`."""
    steps = [each for each in unused if node in (each.subject, each.object)]
    unused[:] = [each for each in unused if each not in steps]
    for step in steps:
        further = step.object if step.subject == node else step.subject
        yield from [[step, *rest] for rest in _paths_from(further, unused)] or [[step]]


def _source_of(triple: op.Triple) -> str:
    return _PART_OF.get(str(triple.subject)) or part_of(triple.subject)


def _products(triples: list[op.Triple]) -> list[str]:
    ends = dict.fromkeys(end for each in triples for end in (each.subject, each.object))
    return [end for end in ends if end in ("item", "other") or end.startswith("<http://shop.example/")]


def _mapped(triple: op.Triple, part: str) -> op.Triple:
    if part == "products" or triple.predicate == TYPE:
        return triple
    return op.Triple(triple.subject, in_vocabulary_of(part, triple.predicate), triple.object)
