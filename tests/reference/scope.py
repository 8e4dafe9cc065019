"""Scope `linked`: the components of a group, and which of the five rules can make each count."""

from dataclasses import dataclass

from tests.reference.terms import TYPE, is_iri, is_variable


@dataclass(frozen=True)
class Choice:
    """What is joined in a group once one branch of each UNION is picked."""

    branches: tuple = ()
    """Variables that are bound in just the rows that come from these branches."""
    patterns: tuple = ()
    """Each pattern with the graph it is matched in."""
    given: frozenset = frozenset()
    """The variables of its VALUES, BINDs and subqueries."""

    def __add__(self, other):
        return Choice(
            self.branches + other.branches, self.patterns + other.patterns, self.given | other.given
        )


def undecided_components(choice, outside, view):
    """The components that count only for some matches, each with the variables that rule 1 looks at.

    `outside` holds the variables in scope outside the enclosing OPTIONALs, MINUSes and EXISTSes.
    """
    for component in _components(choice.patterns):
        subjects = {pattern.subject for pattern, _ in component}
        anchors = subjects | {pattern.object for pattern, _ in component if pattern.predicate != TYPE}
        has_own_constant = any(view.name(term) in view.own for term in anchors)
        has_named_subject = any(map(is_iri, subjects))
        if not (
            has_own_constant or has_named_subject or subjects & choice.given or _ends(component) & outside
        ):
            yield component, sorted(filter(is_variable, anchors))


def _components(patterns):
    components = []
    for pattern in patterns:
        touched = [component for component in components if _ends(component) & _ends([pattern])]
        components = [component for component in components if component not in touched]
        components.append([*(member for component in touched for member in component), pattern])
    return components


def _ends(component):
    return {end for pattern, _ in component for end in (pattern.subject, pattern.object) if is_variable(end)}
