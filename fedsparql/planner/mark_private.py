"""Marks the variables of a request that nothing else reads. Their blank nodes need no second look."""

from collections import Counter
from dataclasses import replace

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import Call
from fedsparql.algebra.tree import Node, mentions, transform, walk
from fedsparql.planner.plan import LOCAL, OWN, Request
from fedsparql.planner.view import Context


def mark_private(plan: op.Operator, context: Context) -> op.Operator:
    uses = Counter(mentions(plan))
    # No blank node of a source is an own resource, whichever it is.
    own_tests = Counter(mentions(tuple(n for n in walk(plan) if isinstance(n, Call) and n.function == OWN)))

    def mark(node: Node) -> Node:
        if not isinstance(node, Request) or node is plan:
            return node
        ignored = Counter[str]() if node.source == LOCAL else own_tests
        private = frozenset(v for v in node.variables if uses[v] - ignored[v] == 1)
        return replace(node, piece=replace(node.piece, private=private))

    return transform(plan, mark)
