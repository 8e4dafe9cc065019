"""Adds the lookup of a DESCRIBE. It comes after `scope`, which applies to WHERE only."""

from fedsparql.algebra import operators as op
from fedsparql.planner.plan import Describe
from fedsparql.planner.view import Context


def describe(plan: op.Operator, context: Context) -> op.Operator:
    if context.query.form != "DESCRIBE":
        return plan
    subject, predicate, object_ = map(context.fresh, ("subject", "predicate", "object"))
    triples = op.Project(op.Triple(subject, predicate, object_), (subject, predicate, object_))
    return Describe(plan, context.query.described, subject, object_, triples)
