import random
from functools import cache

import pyoxigraph as ox
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.reference import world as world_module
from tests.reference.compare import difference
from tests.reference.generate import queries, random_query, random_world, worlds
from tests.reference.naive import naive_answer
from tests.reference.queries import SCOPES, answer
from tests.reference.syntax import Exists, Filter, Minus, Optional, Pattern, Select, Union
from tests.reference.terms import iri
from tests.reference.world import World


@cache
def cases(seed):
    rng = random.Random(seed)
    world = random_world(rng)
    return [(world, random_query(rng, world)) for _ in range(20)]


def sample():
    return [case for seed in range(12) for case in cases(seed)]


def check(world, query, scope):
    expected, actual = naive_answer(world, query, scope), answer(world, query, scope)
    found = difference(expected, actual, ordered=bool(query.order_by))
    assert not found, f"{world}\n{query}\n{found}"


@pytest.mark.parametrize("scope", SCOPES)
def test_most_queries_have_an_answer(scope):
    assert sum(bool(answer(world, query, scope)) for world, query in sample()) >= 0.7 * len(sample())


@pytest.mark.parametrize("scope", SCOPES)
def test_oxigraph_answers_by_the_book(scope):
    for world, query in sample():
        check(world, query, scope)


@pytest.mark.parametrize("wrap", [Optional, lambda group: Union((group,))])
@pytest.mark.parametrize("negation", [Minus, lambda group: Filter(Exists(group, negated=True))])
def test_a_negation_in_an_inner_group_does_not_see_outer_bindings(wrap, negation):
    p, q, r = map(iri, ("v:p", "v:q", "v:r"))
    world = World(f"<urn:a> {p} <urn:b> . <urn:b> {q} 1 . <urn:c> {r} 1 .", ("urn:",))
    inner = Union(((Pattern("?b", q, "?n"), negation((Pattern("?a", r, "?n"),))),))
    check(world, Select((Pattern("?a", p, "?b"), wrap((inner,)))), "all")


def test_queries_and_rules_are_sparql():
    for world, query in sample():
        ox.Store().query(query.text)
        for rule in world.rules:
            # Without SERVICE, so that nothing is sent anywhere.
            ox.Store().query(rule.text.replace("SERVICE", "GRAPH"))


def test_a_seed_always_gives_the_same_cases():
    assert cases.__wrapped__(0) == cases(0)


def test_a_worlds_repr_makes_it_again():
    for world, _ in sample()[::20]:
        assert eval(repr(world), dict(vars(world_module))) == world


@settings(max_examples=30, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.data())
def test_the_strategies_draw_cases(data):
    world = data.draw(worlds())
    check(world, data.draw(queries(world)), "linked")
