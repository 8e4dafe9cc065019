"""One generic walk for every kind of node: operators, expressions, paths and plans."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from fedsparql.algebra.terms import Term, Var

T = TypeVar("T")


@dataclass(frozen=True)
class Node:
    """A frozen dataclass whose fields hold nodes, plain values, or tuples of those."""


def _parts(value: object) -> Iterator[object]:
    if isinstance(value, tuple):
        for item in value:
            yield from _parts(item)
    else:
        yield value


def _contents(node: Node) -> Iterator[object]:
    return _parts(tuple(getattr(node, field) for field in node.__dataclass_fields__))


def children(node: Node) -> list[Node]:
    """The nodes directly below this one."""
    return [part for part in _contents(node) if isinstance(part, Node)]


def walk(root: object) -> Iterator[Node]:
    """Every node of the tree (or tuple of trees), parents first and left to right."""
    stack = [part for part in _parts(root) if isinstance(part, Node)][::-1]
    while stack:
        node = stack.pop()
        yield node
        stack += reversed(children(node))


def mentions(root: object) -> Iterator[Var]:
    """Each occurrence of a variable in the tree, in scope or not, left to right."""
    stack = list(_parts(root))[::-1]
    while stack:
        part = stack.pop()
        if isinstance(part, Var):
            yield part
        elif isinstance(part, Node):
            stack += reversed(list(_contents(part)))


def _map(value: Any, change: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple):
        return change(value)
    items = [_map(item, change) for item in value]
    return value if all(new is old for new, old in zip(items, value, strict=True)) else tuple(items)


def _map_fields(node: Any, change: Callable[[Any], Any]) -> Any:
    changed = {}
    for field in node.__dataclass_fields__:
        old = getattr(node, field)
        if (new := _map(old, change)) is not old:
            changed[field] = new
    return replace(node, **changed) if changed else node


def map_children(node: T, change: Callable[[Any], Any]) -> T:
    """The node with `change` applied to each child. Unchanged subtrees keep their identity."""
    result: T = _map_fields(node, lambda part: change(part) if isinstance(part, Node) else part)
    return result


def transform(root: T, change: Callable[[Any], Any]) -> T:
    """The tree with `change` applied to each node, children first."""
    if not isinstance(root, Node):
        return root
    result: T = change(map_children(root, lambda child: transform(child, change)))
    return result


def substitute(root: T, replacements: Mapping[Any, Var | Term | Node]) -> T:
    """The tree with each occurrence of the given variables or terms replaced."""

    def change(part: Any) -> Any:
        if isinstance(part, Node):
            return _map_fields(part, change)
        if isinstance(part, str) and (isinstance(part, Var) or part.startswith(("<", '"', "_:"))):
            return replacements.get(part, part)
        return part

    result: T = _map(root, change)
    return result
