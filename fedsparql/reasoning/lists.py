"""Lists are values in N3, and chains of blank nodes in RDF."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, TypeAlias

from fedsparql.algebra.n3 import Fact, Formula, Value
from fedsparql.algebra.terms import RDF_FIRST, RDF_NIL, RDF_REST, Term

Triple: TypeAlias = tuple[Term, Term, Term]


class Lists:
    def __init__(self, labels: Iterator[Term]) -> None:
        self._labels = labels
        self._nodes: dict[Value, Term] = {(): RDF_NIL}

    def folded(self, facts: list[Fact], cells_too: bool) -> list[Fact]:
        """The facts with `()` for `rdf:nil`, and a list for each blank node that starts a well-formed one."""
        if RDF_NIL not in chain.from_iterable(facts) and not (cells_too and () in chain.from_iterable(facts)):
            return facts
        values: dict[Value, Value] = {RDF_NIL: (), **(_lists(facts) if cells_too else {})}
        for node, value in values.items():
            self._nodes.setdefault(value, node)  # type: ignore[arg-type]
        get = values.get
        return [(get(s, s), p, get(o, o)) for s, p, o in facts]

    def as_rdf(self, facts: Iterable[Any]) -> tuple[list[Triple], list[Fact]]:
        """The triples, with the cells of new lists, and the facts that RDF cannot state."""
        triples: list[Triple] = []
        others: list[Fact] = []
        for fact in facts:
            subject, predicate, object_ = fact
            if type(subject) is str and type(predicate) is str and type(object_) is str:
                (triples if subject[0] != '"' and predicate[0] == "<" else others).append(fact)
            elif str(subject)[0] == '"' or not str(predicate).startswith("<") or _has_formula(fact):
                others.append(fact)
            else:
                triples.append((self._node(subject, triples), predicate, self._node(object_, triples)))
        return triples, others

    def _node(self, value: Value, cells: list[Triple]) -> Term:
        if not isinstance(value, tuple):
            return str(value)
        if value not in self._nodes:
            rest = RDF_NIL
            for item in reversed(value):
                cell = next(self._labels)
                cells += [(cell, RDF_FIRST, self._node(item, cells)), (cell, RDF_REST, rest)]
                rest = cell
            self._nodes[value] = rest
        return self._nodes[value]


def _has_formula(value: Value) -> bool:
    """Or a variable that has come out of one."""
    if isinstance(value, tuple):
        return any(map(_has_formula, value))
    return isinstance(value, Formula) or not value.startswith(("<", '"', "_:"))


def _lists(facts: list[Fact]) -> dict[Value, Value]:
    """Built from their ends, so that a cycle or a broken chain is never reached, and stays as it is."""
    stated: dict[Value, dict[Value, set[Value]]] = {RDF_FIRST: defaultdict(set), RDF_REST: defaultdict(set)}
    for subject, predicate, object_ in facts:
        if predicate in stated and isinstance(subject, str) and subject.startswith("_:"):
            stated[predicate][subject].add(() if object_ == RDF_NIL else object_)
    cells = {
        cell: (*firsts, *rests)
        for cell, firsts in stated[RDF_FIRST].items()
        if len(firsts) == 1 and len(rests := stated[RDF_REST][cell]) == 1
    }
    needing = defaultdict(list)
    for cell, parts in cells.items():
        for part in parts:
            needing[part].append(cell)
    lists: dict[Value, Value] = {}
    ready = [cell for cell, (_, rest) in cells.items() if isinstance(rest, tuple)]
    while ready:
        cell = ready.pop()
        first, rest = (lists.get(part, part) for part in cells[cell])
        if cell not in lists and isinstance(rest, tuple) and first not in cells:
            lists[cell] = (first, *rest)
            ready += needing[cell]
    return lists
