"""The operators of the SPARQL algebra (section 18 of the specification), and the query around them.

A basic graph pattern is a `Join` of `Triple`s, so that one operator holds everything that may be
reordered. Blank nodes in a pattern stay blank node terms until the planner gives them variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from fedsparql.algebra.expressions import Expression
from fedsparql.algebra.n3 import Document
from fedsparql.algebra.paths import Path
from fedsparql.algebra.terms import Term, Var
from fedsparql.algebra.tree import Node, children, walk

Form: TypeAlias = Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE", "REASON"]


@dataclass(frozen=True)
class Operator(Node):
    """Something that has a bag of solutions."""


@dataclass(frozen=True)
class Triple(Operator):
    subject: Var | Term
    predicate: Var | Term
    object: Var | Term


@dataclass(frozen=True)
class PathPattern(Operator):
    """A pattern whose path is more than one forward step."""

    subject: Var | Term
    path: Path
    object: Var | Term


@dataclass(frozen=True)
class Values(Operator):
    """`None` is UNDEF."""

    variables: tuple[Var, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True)
class Join(Operator):
    operands: tuple[Operator, ...]


@dataclass(frozen=True)
class Union(Operator):
    operands: tuple[Operator, ...]


@dataclass(frozen=True)
class LeftJoin(Operator):
    left: Operator
    right: Operator
    condition: Expression | None = None


@dataclass(frozen=True)
class Lateral(Operator):
    """Oxigraph's join that runs `right` once for each row of `left`. Written for it, never parsed."""

    left: Operator
    right: Operator


@dataclass(frozen=True)
class Minus(Operator):
    left: Operator
    right: Operator


@dataclass(frozen=True)
class Filter(Operator):
    input: Operator
    condition: Expression


@dataclass(frozen=True)
class Extend(Operator):
    input: Operator
    variable: Var
    expression: Expression


@dataclass(frozen=True)
class Graph(Operator):
    name: Var | Term
    input: Operator


@dataclass(frozen=True)
class Service(Operator):
    endpoint: Var | Term
    input: Operator
    silent: bool = False


@dataclass(frozen=True)
class Nested(Operator):
    """A group with a REASON or a CONSTRUCT in it. Its patterns also match the results of those `queries`."""

    input: Operator
    queries: tuple["Query", ...]
    is_whole: bool = False
    """Nothing else was written, and the patterns, which are those of an OVER, match nothing else."""


@dataclass(frozen=True)
class Aggregate(Node):
    """Binds `variable` to a set function, named in upper case. `COUNT(*)` has no argument."""

    variable: Var
    function: str
    argument: Expression | None
    distinct: bool = False
    separator: str = " "


@dataclass(frozen=True)
class Group(Operator):
    """One solution for each group, binding the keys and the aggregates' variables.

    A key that is an expression is bound by an `Extend` below. With no keys there is exactly one group.
    """

    input: Operator
    keys: tuple[Var, ...]
    aggregates: tuple[Aggregate, ...]


@dataclass(frozen=True)
class SortKey(Node):
    expression: Expression
    descending: bool = False


@dataclass(frozen=True)
class OrderBy(Operator):
    input: Operator
    keys: tuple[SortKey, ...]


@dataclass(frozen=True)
class Project(Operator):
    input: Operator
    variables: tuple[Var, ...]


@dataclass(frozen=True)
class Distinct(Operator):
    input: Operator


@dataclass(frozen=True)
class Reduced(Operator):
    input: Operator


@dataclass(frozen=True)
class Slice(Operator):
    input: Operator
    offset: int = 0
    limit: int | None = None


UNIT = Join(())
"""The empty group: one solution that binds nothing."""

NOTHING = Union(())
"""No solutions."""


def inputs(operator: Operator) -> list[Operator]:
    """The operators directly below this one. The pattern of an EXISTS in its expressions is not one."""
    return [child for child in children(operator) if isinstance(child, Operator)]


def patterns_of(root: object) -> list[Triple | PathPattern]:
    return [node for node in walk(root) if isinstance(node, Triple | PathPattern)]


def required_triples(pattern: Operator) -> list[Triple]:
    """The triple patterns that each of its rows has matched in the active graph."""
    match pattern:
        case Join(operands):
            return [triple for operand in operands for triple in required_triples(operand)]
        case Filter(first) | Extend(first) | LeftJoin(first) | Minus(first):
            return required_triples(first)
    return [pattern] if isinstance(pattern, Triple) else []


def join(*operands: Operator) -> Operator:
    """The join of the operands, with nested joins flattened."""
    flat = tuple(part for each in operands for part in (each.operands if isinstance(each, Join) else (each,)))
    return flat[0] if len(flat) == 1 else Join(flat)


def union(*operands: Operator) -> Operator:
    """The union of the operands, with nested unions flattened."""
    flat = tuple(
        part for each in operands for part in (each.operands if isinstance(each, Union) else (each,))
    )
    return flat[0] if len(flat) == 1 else Union(flat)


@dataclass(frozen=True)
class Dataset:
    """The graphs that FROM and FROM NAMED name."""

    default: tuple[Term, ...] = ()
    named: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Query(Node):
    """A whole query. `pattern` includes the solution modifiers.

    Only a SELECT's pattern has the query's own `Project`; `SELECT *` and `DESCRIBE *` are spelt out.
    A subquery is a pattern that has a `Project` under its `Slice` and `Distinct`.
    """

    form: Form
    pattern: Operator
    template: tuple[Triple, ...] = ()
    described: tuple[Var | Term, ...] = ()
    dataset: Dataset | None = None
    base: str | None = None
    prefixes: Mapping[str, str] = field(default_factory=dict, compare=False)
    rules: tuple[Term | Document, ...] = ()
    """The rule sets of a REASON, whose `template` is its OVER."""
    line: int = field(default=1, compare=False)

    @property
    def template_triples(self) -> tuple[tuple[Var | Term, Var | Term, Var | Term], ...]:
        return tuple((each.subject, each.predicate, each.object) for each in self.template)

    @property
    def gives_graph(self) -> bool:
        return self.form in ("CONSTRUCT", "DESCRIBE", "REASON")
