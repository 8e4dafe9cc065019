"""Property paths. A path of one forward step is just its predicate."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from fedsparql.algebra.terms import Term
from fedsparql.algebra.tree import Node


@dataclass(frozen=True)
class Inverse(Node):
    path: "Path"


@dataclass(frozen=True)
class Sequence(Node):
    paths: tuple["Path", ...]


@dataclass(frozen=True)
class Alternative(Node):
    paths: tuple["Path", ...]


@dataclass(frozen=True)
class Repeat(Node):
    path: "Path"
    times: Literal["?", "*", "+"]


@dataclass(frozen=True)
class NegatedSet(Node):
    """`!(a | ^b)` has `a` in `forward` and `b` in `inverse`."""

    forward: tuple[Term, ...]
    inverse: tuple[Term, ...] = ()


Path: TypeAlias = Term | Inverse | Sequence | Alternative | Repeat | NegatedSet


@dataclass(frozen=True)
class Step:
    """One step of the plain paths that mappings are made of."""

    predicate: Term
    inverse: bool = False
