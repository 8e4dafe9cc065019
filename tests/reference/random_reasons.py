"""Random REASON and CONSTRUCT queries over a world, each with the graph that it must give."""

from dataclasses import dataclass

from tests.reference.chance import chance
from tests.reference.queries import answer
from tests.reference.random_queries import random_query
from tests.reference.syntax import Pattern, Select
from tests.reference.terms import SAME_AS, TYPE, iri, is_blank, is_iri, is_literal, is_variable
from tests.reference.view import build_view

_NEW_PREDICATES = tuple(map(iri, ("v:new1", "v:new2")))
_NEW_CLASSES = tuple(map(iri, ("v:New1", "v:New2")))


@dataclass(frozen=True)
class Reason:
    rules: tuple
    """Each is its premises and its conclusion. With none, this is a CONSTRUCT."""
    facts: tuple
    template: tuple
    where: Select

    @property
    def text(self):
        rules = "".join(
            f"\n  {{ {_text(premises)} }} => {{ {_text([head])} }} ." for premises, head in self.rules
        )
        form = f"REASON {{{rules} {_text(self.facts)} }}\nOVER" if self.rules else "CONSTRUCT"
        return f"{form} {{ {_text(self.template)} }} WHERE {{ {without_prologue(self.where.text)} }}"

    def result(self, world, scope):
        view = build_view(world)

        def named(triple):
            return view.name(triple[0]), triple[1], view.name(triple[2])

        rows = ({f"?{v}": term for v, term in row.items()} for row in answer(world, self.where, scope))
        selected = {named(t) for row in rows for each in self.template if _is_rdf(t := _filled(each, row))}
        if not self.rules:
            return selected
        given = selected | set(map(named, self.facts))
        known = set(given)
        while (
            new := {
                _filled(named(head), match)
                for premises, head in self.rules
                for match in _matches(list(map(named, premises)), known, {})
            }
            - known
        ):
            known |= new
        return set(filter(_is_rdf, known - given))


def random_reason(rng, world):
    view = build_view(world)
    stated = sorted(quad[:3] for quad in view.quads if quad[3] is None and quad[1] != SAME_AS)
    predicates = [rng.choice(stated)[1] for _ in range(3)]
    terms = [
        term for triple in stated if triple[1] in predicates for term in triple[::2] if not is_blank(term)
    ]
    classes = [o for _, p, o in stated if p == TYPE and is_iri(o)][:4]

    def constant():
        return rng.choice(view.spellings(rng.choice(terms or _NEW_CLASSES)))

    def pattern(variables, new):
        subject, object_ = (constant() if chance(rng, 10) else rng.choice(variables) for _ in range(2))
        if chance(rng, 25):
            return subject, TYPE, rng.choice(_NEW_CLASSES if chance(rng, new) else classes or _NEW_CLASSES)
        if subject == object_ and chance(rng, 85):
            object_ = rng.choice([*(each for each in variables if each != subject)] or [constant()])
        return subject, rng.choice(_NEW_PREDICATES if chance(rng, new) else predicates), object_

    def rule(number):
        premises = [pattern(["?x", "?y", "?z"], 25 * bool(number)) for _ in range(rng.choice((1, 1, 2)))]
        if chance(rng, 8):
            premises[0] = (premises[0][0], "?p", premises[0][2])
        variables = sorted({end for each in premises for end in each[::2] if is_variable(end)})
        return tuple(premises), pattern(variables or [constant()], 60)

    if chance(rng, 30):
        template, where = [("?s", "?p", "?o")], Select((Pattern("?s", "?p", "?o"),))
    elif chance(rng, 40):
        template = [("?s", predicates[0], "?o"), ("?o", predicates[1], "?t")][: rng.randint(1, 2)]
        where = Select(tuple(Pattern(*each) for each in template))
    else:
        where = random_query(rng, world)
        template = [pattern(list(where.variables), 0) for _ in range(rng.randint(1, 3))]
    rules = tuple(map(rule, range(rng.choice((0, 1, 2, 3, 4, 5)))))
    facts = [pattern([constant()], 20) for _ in range(rng.choice((0, 0, 2)))]
    return Reason(rules, tuple(facts), tuple(template), where)


def without_prologue(text):
    return text[text.index("SELECT") :]


def _text(triples):
    return " ".join(f"{s} {p} {o} ." for s, p, o in triples)


def _filled(triple, row):
    return tuple(row.get(part) if is_variable(part) else part for part in triple)


def _is_rdf(triple):
    return None not in triple and not is_literal(triple[0]) and is_iri(triple[1])


def _matches(premises, known, row):
    if not premises:
        yield row
        return
    for triple in known:
        extended = dict(row)
        pairs = zip(premises[0], triple, strict=True)
        if all((extended.setdefault(p, term) if is_variable(p) else p) == term for p, term in pairs):
            yield from _matches(premises[1:], known, extended)
