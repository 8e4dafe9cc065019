"""All that the planner knows of the linked view."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, TypeAlias

from fedsparql.algebra.operators import Operator, Query, Triple
from fedsparql.algebra.terms import SAME_AS, Term, tag_spellings
from fedsparql.algebra.variables import FreshVariables
from fedsparql.index.identity import Identity
from fedsparql.index.model import ClassMapping, LinkRule, PropertyMapping
from fedsparql.index.summaries import Summary
from fedsparql.planner.plan import LOCAL

Scope: TypeAlias = Literal["linked", "all"]

MANY_SOURCES = 4
"""With fewer, asking them all costs less than learning where each has its IRIs."""


@dataclass(frozen=True, eq=False)
class View:
    identity: Identity
    summaries: Mapping[str, Summary]
    """By the key of each source, `LOCAL` included."""
    rules: Mapping[str, tuple[LinkRule, ...]] = field(default_factory=dict)
    link_predicates: tuple[Term, ...] = (SAME_AS,)
    follows_links: bool = False
    embedded: bool = True
    """Whether the local data is in the embedded store, and not at an endpoint."""
    graph_names: tuple[Term, ...] = ()
    """The named graphs, if the query needs them listed."""
    virtuosos: frozenset[str] = frozenset()

    def is_embedded(self, source: str) -> bool:
        return self.embedded and source == LOCAL

    def links_at(self, source: str) -> tuple[Term, ...]:
        """The predicates whose triples at this source the view drops when both ends have one name."""
        return self.link_predicates if source == LOCAL or self.follows_links else (SAME_AS,)

    def spellings(self, source: str, name: Term, meets_links: bool = False) -> list[Term]:
        """The terms that may stand for a term of the view at a source."""
        if name[0] != "<":
            return [name] if self.is_embedded(source) else list(tag_spellings(name))
        if name in self.identity.names:
            return []
        summary = self.summaries[source]
        iris = self.identity.iris(name)
        return [each for each in iris if meets_links or summary.may_use(each, self.identity)]


def _no_definitions(number: int, pattern: Triple) -> Operator:
    raise AssertionError("a query with nested parts is planned by `plan_nested`")


@dataclass(frozen=True, eq=False)
class Context:
    """What a pass is given besides the plan."""

    view: View
    query: Query
    scope: Scope
    fresh: FreshVariables
    result_of: Callable[[int, Triple], Operator] = _no_definitions
    """The matches of a pattern in the result of a definition."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))


def mappings_onto(
    predicate: Term | None, rules: Mapping[str, tuple[LinkRule, ...]]
) -> Iterator[tuple[str, LinkRule, PropertyMapping | ClassMapping]]:
    """The mappings that yield triples with this predicate (`None` is any), each with its source and rule."""
    for source, its_rules in rules.items():
        for rule in its_rules:
            for mapping in rule.properties:
                if predicate is None or any(step.predicate == predicate for step in mapping.local):
                    yield source, rule, mapping
            for implied in rule.classes:
                if predicate in (None, implied.local.predicate):
                    yield source, rule, implied
