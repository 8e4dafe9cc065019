"""Turns a SERVICE clause into requests. Everything inside it stays as written.

A SERVICE inside another is reached from here, like any other: few endpoints would reach it for us, and
what they reached would escape the list of allowed addresses.
"""

from typing import Any

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Term, Var
from fedsparql.algebra.tree import Node, map_children, transform, walk
from fedsparql.algebra.variables import possible
from fedsparql.errors import QueryError
from fedsparql.planner.plan import Dispatch, Piece, Request, Silent


def service_plan(service: op.Service) -> op.Operator:
    plan = _at(service.endpoint, service.input)
    if service.silent:
        plan = Silent(plan)
    return Dispatch(plan, service.endpoint) if isinstance(service.endpoint, Var) else plan


def _at(endpoint: Var | Term, node: Any) -> Any:
    if isinstance(node, op.Service):
        return service_plan(node)
    if isinstance(node, op.Operator) and not _has_service(node):
        return Request(endpoint, possible(node), Piece(node, is_set=False))
    if isinstance(node, op.Graph):
        raise QueryError(
            "a SERVICE inside a GRAPH inside a SERVICE is not supported; move it out of the GRAPH"
        )
    if isinstance(node, op.Join):
        whole = [operand for operand in node.operands if not _has_service(operand)]
        parts = [*([op.join(*whole)] if whole else []), *filter(_has_service, node.operands)]
        return op.join(*(_at(endpoint, part) for part in parts))
    return map_children(node, lambda child: _at(endpoint, child))


def _has_service(node: Node) -> bool:
    return any(isinstance(each, op.Service) for each in walk(node))


def addressed(dispatch: Dispatch, endpoint: Term) -> op.Operator:
    """The plan for one of the endpoints."""

    def address(node: Node) -> Node:
        if isinstance(node, Request) and isinstance(node.source, Var) and node.source == dispatch.endpoint:
            return Request(endpoint, node.variables, node.piece)
        return node

    return op.Extend(transform(dispatch.input, address), dispatch.endpoint, endpoint)
