"""Random worlds and queries: as Hypothesis strategies that shrink, and as faster functions of a seed.

@given(st.data())
def test_something(data):
    world = data.draw(worlds())
    query = data.draw(queries(world))

rng = random.Random(seed)
world = random_world(rng)
query = random_query(rng, world)
"""

from hypothesis import strategies as st

from tests.reference.random_queries import random_query
from tests.reference.random_worlds import random_world

__all__ = ["queries", "random_query", "random_world", "worlds"]


def worlds():
    return st.randoms(use_true_random=False).map(random_world)


def queries(world):
    return st.randoms(use_true_random=False).map(lambda rng: random_query(rng, world))
