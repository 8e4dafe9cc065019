"""Compiles plain rules to Python, so that a whole round of one rule is one generator expression.

    { ?x a ?c . ?c rdfs:subClassOf ?d } => { ?x a ?d }, for new facts of its first premise:

    def fire(new, facts, fresh, c0, c1):
        known = facts.known
        find1 = facts.index(c1, 0).get
        return (f for v0, _, v1 in new for _, _, v2 in find1(v1, ())
                for f in [(v0, c0, v2)] if f not in known)

The code is made from the rule's shape alone. Terms are its arguments, so that no text of a rule is ever
compiled, and a hundred thousand rules of one shape share one function.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

from fedsparql.algebra.n3 import Fact, Value
from fedsparql.algebra.terms import Var
from fedsparql.reasoning.facts import OBJECT, SUBJECT
from fedsparql.reasoning.rules import Rule

MAX_PREMISES = 50
"""Python's compiler recurses for each loop. A longer rule is interpreted."""

_Pattern: TypeAlias = tuple[str, ...]
"""The names that its three parts have in the code: `c0` is a constant, and `v0` a variable."""
Shape: TypeAlias = tuple[tuple[_Pattern, ...], tuple[_Pattern, ...], tuple[str, ...]]
"""The premises, the conclusions, and the variables that tell one match from another."""


def shape_of(rule: Rule) -> tuple[Shape, list[Value]]:
    """The shape, and the constants that go with it."""
    names: dict[Any, str] = {}
    constants: list[Value] = []
    universal: list[str] = []

    def name(part: Any) -> str:
        if isinstance(part, Var):
            names[part] = f"v{len(names) - len(constants)}"
            if part[:2] != "_:":
                universal.append(names[part])
        else:
            names[part] = f"c{len(constants)}"
            constants.append(part)
        return names[part]

    get = names.get
    premises, conclusions = (
        tuple([(get(s) or name(s), get(p) or name(p), get(o) or name(o)) for s, p, o in side])
        for side in (rule.premises, rule.conclusions)
    )
    return (premises, conclusions, tuple(universal)), constants


@lru_cache(maxsize=4096)
def compiled(shape: Shape, first: int) -> Callable[..., Iterator[Fact]]:
    """The function that gives the new conclusions of a rule, from facts for one of its premises."""
    premises, conclusions, universal = shape
    constants = sorted({n for pattern in premises + conclusions for n in pattern if n[0] == "c"}, key=_number)
    bound = set(constants)
    # Whoever calls has picked the facts by their predicate.
    clauses = _loop(premises[first], "new", bound, {1} if premises[first][1] in bound else set())
    setup = ["known = facts.known"]
    rest = [*premises[:first], *premises[first + 1 :]]
    while rest:
        rest.remove(pattern := max(rest, key=lambda each: _promise(each, bound)))
        clauses += _lookup(pattern, bound, setup)
    if blanks := list(dict.fromkeys(n for pattern in conclusions for n in pattern if n not in bound)):
        clauses.append(f"for {_tuple(blanks)} in [fresh({_tuple(universal)}, {len(blanks)})]")
    if len(conclusions) == 1:
        clauses.append(f"for f in [{_tuple(conclusions[0])}]")
    else:
        clauses.append(f"for f in {_tuple(map(_tuple, conclusions))}")
    body = "\n    ".join((*setup, f"return (f {' '.join(clauses)} if f not in known)"))
    namespace: dict[str, Callable[..., Iterator[Fact]]] = {}
    exec(f"def fire({', '.join(('new', 'facts', 'fresh', *constants))}):\n    {body}", namespace)
    return namespace["fire"]


def _promise(pattern: _Pattern, bound: set[str]) -> tuple[bool, ...]:
    """Tests go first, then what follows from a variable, then what follows from a constant."""
    subject, predicate, object_ = (name in bound for name in pattern)
    joins = any(name in bound and name[0] == "v" for name in pattern)
    return subject and predicate and object_, joins, subject, object_, predicate


def _lookup(pattern: _Pattern, bound: set[str], setup: list[str]) -> list[str]:
    if bound.issuperset(pattern):
        return [f"if {_tuple(pattern)} in known"]
    predicate = pattern[1]
    is_fixed = predicate[0] == "c"
    ends = [end for end in (SUBJECT, OBJECT) if pattern[end] in bound]
    if not ends:
        source = f"facts.scan({predicate if predicate in bound else None})"
        return _loop(pattern, source, bound, {1} if predicate in bound else set())
    find = f"find{len(setup)}"
    setup.append(f"{find} = facts.index({predicate if is_fixed else None}, {ends[0]}).get")
    return _loop(pattern, f"{find}({pattern[ends[0]]}, ())", bound, {ends[0], 1} if is_fixed else {ends[0]})


def _loop(pattern: _Pattern, source: str, bound: set[str], ensured: set[int]) -> list[str]:
    """Binds the pattern's new variables, and tests its other parts unless the source has ensured them."""
    targets, tests = [], []
    for position, name in enumerate(pattern):
        if position in ensured:
            targets.append("_")
        elif name in bound:
            targets.append(f"part{position}")
            tests.append(f"if part{position} == {name}")
        else:
            targets.append(name)
            bound.add(name)
    return [f"for {', '.join(targets)} in {source}", *tests]


def _tuple(names: Any) -> str:
    return f"({''.join(f'{name}, ' for name in names)})"


def _number(name: str) -> int:
    return int(name[1:])
