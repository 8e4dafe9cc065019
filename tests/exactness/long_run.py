"""Compares the product with the reference on many generated queries.

python -m tests.exactness.long_run FIRST_SEED WORLDS
"""

import random
import sys
from collections import Counter

from tests.exactness.trial import compare, federation_of, random_setup
from tests.reference.generate import random_query, random_world

QUERIES_A_WORLD = 20


def run(seeds):
    counts = Counter(queries=0, differences=0)
    for seed in seeds:
        rng = random.Random(seed)
        world, setup = random_world(rng), random_setup(rng)
        with federation_of(world, setup) as federation:
            for number in range(QUERIES_A_WORLD):
                query = random_query(rng, world)
                counts["queries"] += 1
                for scope, has_rows, found in compare(federation, world, query):
                    counts[f"with rows in scope {scope}"] += has_rows
                    if found:
                        counts["differences"] += 1
                        print(f"seed {seed}, query {number}, scope {scope}, {setup}\n{query.text}\n{found}\n")
    return counts


if __name__ == "__main__":
    first, worlds = map(int, sys.argv[1:])
    totals = run(range(first, first + worlds))
    print(dict(totals))
    sys.exit(bool(totals["differences"]))
