"""SPARQL by the book, with nested loops and no optimiser: a second opinion on what Oxigraph answers.

It knows only what the generator writes. An error in an expression is None.
"""

import operator
import re
from collections import defaultdict

from tests.reference.queries import IS_OWN, NAME_OF, explicit
from tests.reference.syntax import (
    AGGREGATES,
    Bind,
    Call,
    Exists,
    Filter,
    Graph,
    Minus,
    Optional,
    Path,
    Pattern,
    Select,
    Union,
    Values,
    walk,
)
from tests.reference.terms import (
    integer,
    is_blank,
    is_integer,
    is_iri,
    is_literal,
    is_variable,
    language,
    lexical,
)
from tests.reference.view import build_view

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def naive_answer(world, query, scope):
    rows = _Evaluator(build_view(world)).select(explicit(world, query, scope), None)
    return [{variable[1:]: term for variable, term in row.items()} for row in rows]


class _Evaluator:
    def __init__(self, view):
        self.view = view
        self.triples = defaultdict(list)
        for s, p, o, graph in view.stored_quads:
            self.triples[graph].append((s, p, o))

    def select(self, query, graph):
        rows = self._group(query.where, {}, graph)
        groups = [(row, [row]) for row in rows]
        if any(isinstance(node, Call) and node.function in AGGREGATES for node in walk(query.projection)):
            members = {} if query.group_by else {(): []}
            for row in rows:
                members.setdefault(tuple((v, row[v]) for v in query.group_by if v in row), []).append(row)
            groups = [(dict(key), group) for key, group in members.items()]
        rows = []
        for row, group in groups:
            if query.having is None or self._value(query.having, row, graph, group):
                for column in query.projection:
                    row = self._extended(row, column, graph, group) if isinstance(column, Bind) else row
                rows.append(row)
        for key in reversed(query.order_by):
            rows.sort(key=lambda row, key=key: self._rank(key, row), reverse=key.function == "DESC")
        variables = query.variables
        cells = [tuple((v, row[v]) for v in variables if v in row) for row in rows]
        kept = list(dict.fromkeys(cells)) if query.distinct else cells
        return list(map(dict, kept[query.offset :][: query.limit]))

    def _rank(self, key, row):
        term = self._value(key.arguments[0], row, None)
        return (0, "") if term is None else (1 if is_iri(term) else 2, _plain(term))

    def _group(self, group, outer, graph):
        """`outer` is the solution that an enclosing EXISTS substitutes."""
        rows = [outer]
        for element in group:
            rows = self._apply(element, rows, outer, graph)
        return self._filtered(rows, group, graph)

    def _filtered(self, rows, group, graph):
        tests = [element.expression for element in group if isinstance(element, Filter)]
        return [row for row in rows if all(self._value(test, row, graph) for test in tests)]

    def _apply(self, element, rows, outer, graph):
        match element:
            case Filter():
                return rows
            case Bind():
                return [self._extended(row, element, graph) for row in rows]
            case Optional(group):
                right = self._group([part for part in group if not isinstance(part, Filter)], outer, graph)
                return [m for row in rows for m in self._filtered(_join([row], right), group, graph) or [row]]
            case Minus(group):
                right = self._group(group, outer, graph)
                return [
                    row for row in rows if not any(m.keys() & row.keys() and _agree(m, row) for m in right)
                ]
            case Union(branches):
                return _join(rows, [row for branch in branches for row in self._group(branch, outer, graph)])
            case Graph(name, group):
                return _join(rows, self._group(group, outer, name))
            case Values(variables, table):
                return _join(rows, [{v: t for v, t in zip(variables, r, strict=True) if t} for r in table])
            case Select():
                return _join(rows, self.select(element, graph))
            case Pattern(s, Path() as path, o):
                return _join(rows, _matches((s, o), self._pairs(path, self.triples[graph])))
            case Pattern(s, p, o):
                return _join(rows, _matches((s, p, o), self.triples[graph]))

    def _pairs(self, path, triples):
        match path:
            case Path("!", steps):
                forwards = [(s, o) for s, p, o in triples if p not in steps]
                backwards = [(o, s) for s, p, o in triples if f"^{p}" not in steps]
                directions = {step[0] for step in steps}
                return forwards * ("<" in directions) + backwards * ("^" in directions)
            case Path("^", (part,)):
                return [(o, s) for s, o in self._pairs(part, triples)]
            case Path("|", parts):
                return [pair for part in parts for pair in self._pairs(part, triples)]
            case Path("/", (first, second)):
                return _composed(self._pairs(first, triples), self._pairs(second, triples))
            case Path(closure, (part,)):
                steps = set(self._pairs(part, triples))
                pairs = set(steps)
                while closure != "?" and (longer := set(_composed(pairs, steps)) - pairs):
                    pairs |= longer
                stays = {(node, node) for s, _, o in triples for node in (s, o)}
                return pairs if closure == "+" else pairs | stays
        return [(s, o) for s, p, o in triples if p == path]

    def _extended(self, row, bind, graph, group=()):
        value = self._value(bind.expression, row, graph, group)
        return row if value is None else row | {bind.variable: value}

    def _value(self, expression, row, graph, group=()):
        match expression:
            case Exists(inner, negated):
                return bool(self._group(inner, row, graph)) != negated
            case Call(function, (argument,), distinct) if function in AGGREGATES:
                values = [self._value(argument, member, graph) for member in group]
                return _aggregate(function, list(filter(None, set(values) if distinct else values)))
            case Call(function, arguments):
                return self._call(function, [self._value(part, row, graph, group) for part in arguments])
        return row.get(expression) if is_variable(expression) else expression

    def _call(self, function, values):
        match function, *values:
            case "&&" | "||", *_:
                decisive = function == "||"
                return decisive if decisive in values else None if None in values else not decisive
            case "BOUND", value:
                return value is not None
            case "COALESCE", *_:
                return next(filter(None, values), None)
            case "IF", test, then, otherwise:
                return {True: then, False: otherwise}.get(test)
        if None in values:
            return None
        if function == NAME_OF:
            return self.view.name(*values)
        return values[0] in self.view.own if function == IS_OWN else _strict_call(function, *values)


def _strict_call(function, first, *rest):
    match function:
        case "!":
            return not first
        case "=" | "sameTerm" | "IN":
            return first in rest
        case "!=" | "NOT IN":
            return first not in rest
        case "isBlank" | "isIRI" | "isLiteral":
            return {"isBlank": is_blank, "isIRI": is_iri, "isLiteral": is_literal}[function](first)
        case "STR":
            return None if is_blank(first) else f'"{lexical(first)}"'
        case "LANG":
            return f'"{language(first)}"' if is_literal(first) else None
        case "DATATYPE":
            # Only ever a sort key, so stand-ins in the same order as the datatypes' IRIs will do.
            datatype = "<b>" if is_integer(first) else "<a>" if language(first) else "<c>"
            return datatype if is_literal(first) else None
        case "+":
            return integer(_plain(first) + _plain(*rest))
        case "STRSTARTS":
            return lexical(first).startswith(lexical(*rest))
        case "REGEX":
            return bool(re.search(lexical(*rest), lexical(first)))
    comparable = is_literal(first) and is_integer(first) == is_integer(*rest)
    return _ORDER[function](_plain(first), _plain(*rest)) if comparable else None


def _aggregate(function, values):
    if function in ("MIN", "MAX"):
        return (min if function == "MIN" else max)(values, key=_plain, default=None)
    if function == "COUNT":
        return integer(len(values))
    # An average is only ever tested for being at least some integer, so rounding it down changes nothing.
    return integer(sum(map(_plain, values)) // (len(values) if function == "AVG" else 1))


def _plain(term):
    return int(lexical(term)) if is_integer(term) else lexical(term)


def _matches(pattern, facts):
    rows = []
    for fact in facts:
        row = {}
        cells = zip(pattern, fact, strict=True)
        if all((row.setdefault(part, term) if is_variable(part) else part) == term for part, term in cells):
            rows.append(row)
    return rows


def _composed(first, second):
    return [(s, o) for s, middle in first for start, o in second if start == middle]


def _agree(left, right):
    return all(right.get(variable, term) == term for variable, term in left.items())


def _join(left, right):
    return [one | other for one in left for other in right if _agree(other, one)]
