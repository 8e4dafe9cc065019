"""Keep Oxigraph's optimiser from changing an answer.

It turns joins into loops that feed outer bindings to inner groups, where a MINUS, an EXISTS, a BIND or a
subquery must not see them. It does not do that to a subquery with a LIMIT, so such groups are put in one.
"""

from dataclasses import replace

from tests.reference.syntax import (
    Bind,
    Exists,
    Filter,
    Minus,
    Optional,
    Select,
    Union,
    children,
    in_scope,
    walk,
)
from tests.reference.terms import is_variable


def sealed(node, in_exists=False):
    """A query, or a part of one, that means the same."""
    match node:
        case Union(branches):
            return Union(tuple(_seal(_group(branch, in_exists), in_exists) for branch in branches))
        case Optional(group):
            # Its own filters are the condition of the left join, and do see the left side.
            body, filters = _split(group, in_exists)
            return Optional(_seal(body, in_exists) + filters)
        case Minus(group):
            return Minus(_group(group, in_exists))
        case Exists(group, negated):
            return Exists(_group(group, True), negated)
        case Select(where):
            return replace(node, where=_group(where, in_exists))
    parts = tuple(sealed(child, in_exists) for child in children(node))
    if isinstance(node, tuple):
        return parts
    return type(node)(*parts) if parts else node


def _group(group, in_exists):
    body, filters = _split(group, in_exists)
    return body + filters


def _split(group, in_exists):
    body, filters = (), ()
    for element in sealed(group, in_exists):
        if isinstance(element, Filter):
            filters += (element,)
        elif isinstance(element, Optional):
            # A left join may be put in a loop whatever its right side holds, so it is sealed as a whole.
            body = _seal((*body, element), in_exists)
        else:
            body += (element,)
    return body, filters


def _seal(group, in_exists):
    if not any(isinstance(node, Bind | Filter | Minus | Optional) for node in walk(group)):
        return group
    # What an enclosing EXISTS substitutes gets into a subquery only through its projection.
    variables = set(filter(is_variable, walk(group))) if in_exists else in_scope(group)
    return (Select(group, tuple(sorted(variables)), limit=2**31),)
