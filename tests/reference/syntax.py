"""A small structure for SELECT queries, and its text.

A group is a tuple of elements. An expression is a term, a variable, a `Call` or an `Exists`.
"""

from dataclasses import dataclass, fields, is_dataclass
from textwrap import indent

from tests.reference.terms import abbreviated, is_variable

AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG")
_INFIX = ("&&", "||", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*")


@dataclass(frozen=True)
class Path:
    """One of ^ / | * + ? over paths and predicates, or ! over `<predicate>` and `^<predicate>`."""

    operator: str
    parts: tuple


@dataclass(frozen=True)
class Pattern:
    subject: str
    predicate: str | Path
    object: str


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple
    distinct: bool = False


@dataclass(frozen=True)
class Exists:
    group: tuple
    negated: bool = False


@dataclass(frozen=True)
class Union:
    """With one branch, a group in braces."""

    branches: tuple


@dataclass(frozen=True)
class Optional:
    group: tuple


@dataclass(frozen=True)
class Minus:
    group: tuple


@dataclass(frozen=True)
class Graph:
    name: str
    group: tuple


@dataclass(frozen=True)
class Filter:
    expression: str | Call | Exists


@dataclass(frozen=True)
class Bind:
    expression: str | Call | Exists
    variable: str


@dataclass(frozen=True)
class Values:
    variables: tuple
    rows: tuple
    """None stands for UNDEF."""


@dataclass(frozen=True, repr=False)
class Select:
    where: tuple
    projection: tuple = ()
    """Variables and `Bind`s. Empty for `*`."""
    distinct: bool = False
    group_by: tuple = ()
    having: Call | None = None
    order_by: tuple = ()
    """Calls of ASC and DESC."""
    limit: int | None = None
    offset: int = 0

    @property
    def variables(self):
        columns = [column.variable if isinstance(column, Bind) else column for column in self.projection]
        return tuple(columns or sorted(in_scope(self.where)))

    @property
    def text(self):
        return abbreviated(_select(self))

    def __repr__(self):
        return self.text


def call(function, *arguments):
    return Call(function, arguments)


def in_scope(group):
    """The variables that a group may bind, by section 18.2.1 of SPARQL 1.1."""
    found = set()
    for element in group:
        match element:
            case Pattern(s, p, o):
                found.update(filter(is_variable, (s, p, o)))
            case Union(branches):
                found.update(*map(in_scope, branches))
            case Optional(inner):
                found |= in_scope(inner)
            case Graph(name, inner):
                found.update(in_scope(inner), filter(is_variable, [name]))
            case Bind(_, variable):
                found.add(variable)
            case Values() | Select():
                found.update(element.variables)
    return found


def children(node):
    if is_dataclass(node):
        return tuple(getattr(node, field.name) for field in fields(node))
    return node if isinstance(node, tuple) else ()


def walk(node):
    yield node
    for child in children(node):
        yield from walk(child)


def _select(query):
    columns = " ".join(_assignment(c) if isinstance(c, Bind) else c for c in query.projection)
    lines = [f"SELECT {'DISTINCT ' * query.distinct}{columns or '*'} WHERE {_group(query.where)}"]
    if query.group_by:
        lines.append(f"GROUP BY {' '.join(query.group_by)}")
    if query.having:
        lines.append(f"HAVING ({_expression(query.having)})")
    if query.order_by:
        lines.append(f"ORDER BY {' '.join(map(_expression, query.order_by))}")
    if query.limit is not None:
        lines.append(f"LIMIT {query.limit}")
    if query.offset:
        lines.append(f"OFFSET {query.offset}")
    return "\n".join(lines)


def _group(group):
    return _braces("\n".join(map(_element, group)))


def _braces(text):
    return f"{{\n{indent(text, '  ')}\n}}" if "\n" in text else f"{{ {text} }}"


def _element(element):
    match element:
        case Pattern(s, p, o):
            return f"{s} {_path(p)} {o} ."
        case Union(branches):
            return " UNION ".join(map(_group, branches))
        case Optional(group):
            return f"OPTIONAL {_group(group)}"
        case Minus(group):
            return f"MINUS {_group(group)}"
        case Graph(name, group):
            return f"GRAPH {name} {_group(group)}"
        case Filter(expression):
            return f"FILTER ({_expression(expression)})"
        case Bind():
            return f"BIND {_assignment(element)}"
        case Values(variables, rows):
            table = " ".join(f"({' '.join(term or 'UNDEF' for term in row)})" for row in rows)
            return f"VALUES ({' '.join(variables)}) {{ {table} }}"
        case Select():
            return _braces(_select(element))


def _assignment(bind):
    return f"({_expression(bind.expression)} AS {bind.variable})"


def _path(path):
    def operand(part):
        return f"({_path(part)})" if isinstance(part, Path) else part

    match path:
        case Path("^", (part,)):
            return f"^{operand(part)}"
        case Path("!", steps):
            return f"!({'|'.join(steps)})"
        case Path("/" | "|" as operator, parts):
            return operator.join(map(operand, parts))
        case Path(operator, (part,)):
            return operand(part) + operator
    return path


def _expression(expression):
    def operand(part):
        infix = isinstance(part, Call) and part.function in (*_INFIX, "IN", "NOT IN")
        return f"({_expression(part)})" if infix else _expression(part)

    match expression:
        case Exists(group, negated):
            return f"{'NOT ' * negated}EXISTS {_group(group)}"
        case Call("IN" | "NOT IN" as operator, (needle, *candidates)):
            return f"{operand(needle)} {operator} ({', '.join(map(_expression, candidates))})"
        case Call("&&" | "||" as operator, ()):
            return "true" if operator == "&&" else "false"
        case Call(operator, operands) if operator in _INFIX:
            return f" {operator} ".join(map(operand, operands))
        case Call(function, arguments, distinct):
            return f"{function}({'DISTINCT ' * distinct}{', '.join(map(_expression, arguments))})"
    return expression
