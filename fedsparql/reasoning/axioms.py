"""What the OWL 2 RL rule set needs and N3 cannot say: premises as long as a list, and unequal values."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import Any

from fedsparql.algebra.n3 import Fact, Formula
from fedsparql.algebra.terms import RDF_LANG_STRING, RDF_TYPE, XSD_STRING, Term, Var, datatype_of, text_of
from fedsparql.reasoning.builtins.modes import Builtin, Known, Pairs

_X, _Y = Var("x"), Var("y")


def _premises(build: Callable[[tuple[Any, ...]], Iterable[Fact]]) -> Builtin:
    def solve(items: Known, _: Known) -> Pairs | None:
        if items is None:
            return None
        return [(items, Formula(build(items)))] if isinstance(items, tuple) and items else []

    return solve


def _in_all(classes: tuple[Any, ...]) -> Iterable[Fact]:
    return ((_X, RDF_TYPE, each) for each in classes)


def _chain(properties: tuple[Any, ...]) -> Iterable[Fact]:
    ends = pairwise((_X, *(Var(f"via{number}") for number in range(1, len(properties))), _Y))
    return ((start, step, end) for step, (start, end) in zip(properties, ends, strict=True))


def _same_key(properties: tuple[Any, ...]) -> Iterable[Fact]:
    return ((end, each, Var(f"key{n}")) for n, each in enumerate(properties, 1) for end in (_X, _Y))


def _other_value(one: Known, other: Known) -> Pairs | None:
    """Holds for two literals that surely are different values."""
    if one is None or other is None:
        return None
    values = {_value(each) for each in (one, other)}
    return [(one, other)] if len(values) == 2 and None not in values else []


def _value(term: Known) -> object:
    if not isinstance(term, str) or term[0] != '"':
        return None
    if datatype_of(term) in (XSD_STRING, RDF_LANG_STRING):
        return term
    if not datatype_of(term).lower().endswith(("integer>", "decimal>", "int>", "long>", "short>", "byte>")):
        return None
    try:
        return number if (number := Decimal(text_of(term))).is_finite() else None
    except InvalidOperation:
        return None


BUILTINS: Mapping[Term, Builtin] = {
    "<urn:fedsparql:owl-rl#inAll>": _premises(_in_all),
    "<urn:fedsparql:owl-rl#chain>": _premises(_chain),
    "<urn:fedsparql:owl-rl#sameKey>": _premises(_same_key),
    "<urn:fedsparql:owl-rl#otherValue>": _other_value,
}
