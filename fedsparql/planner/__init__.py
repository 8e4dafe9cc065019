"""The planner: pure passes that turn a query over the linked view into requests to its sources."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from fedsparql.algebra.operators import Operator, Query
from fedsparql.algebra.variables import FreshVariables
from fedsparql.planner.decorrelate import decorrelate
from fedsparql.planner.describe import describe
from fedsparql.planner.expand_paths import expand_paths
from fedsparql.planner.group import group
from fedsparql.planner.mark_bundles import mark_bundles
from fedsparql.planner.mark_private import mark_private
from fedsparql.planner.normalise import normalise
from fedsparql.planner.order import order
from fedsparql.planner.prune import prune
from fedsparql.planner.push_filters import push_filters
from fedsparql.planner.resolve_aliases import resolve_aliases
from fedsparql.planner.scope import scope
from fedsparql.planner.send_modifiers import send_modifiers
from fedsparql.planner.set_apart import set_apart
from fedsparql.planner.unfold import unfold
from fedsparql.planner.view import Context, Scope, View

Pass: TypeAlias = Callable[[Operator, Context], Operator]

MEANING: tuple[Pass, ...] = (normalise, scope, expand_paths, resolve_aliases, describe, unfold, decorrelate)
"""These say what the query means over the view."""

OPTIMISATIONS: tuple[Pass, ...] = (
    prune,
    push_filters,
    set_apart,
    group,
    send_modifiers,
    order,
    mark_private,
    mark_bundles,
)
"""Any of these can be left out, and the answer stays the same."""


def plan_query(query: Query, view: View, scope: Scope, passes: Sequence[Pass] | None = None) -> Operator:
    context = Context(view, query, scope, FreshVariables(query))
    plan = query.pattern
    for each in (*MEANING, *OPTIMISATIONS) if passes is None else passes:
        plan = each(plan, context)
    return plan
