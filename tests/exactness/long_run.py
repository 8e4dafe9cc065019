"""Compares the product with the reference on many generated queries.

python -m tests.exactness.long_run FIRST_SEED WORLDS
"""

import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from tests.exactness.trial import compare, federation_of, random_setup
from tests.reference.generate import random_query, random_world
from tests.reference.queries import SCOPES

QUERIES_A_WORLD = 20


def run(seed):
    counts = Counter()
    rng = random.Random(seed)
    world, setup = random_world(rng), random_setup(rng)
    with federation_of(world, setup) as federation:
        for number in range(QUERIES_A_WORLD):
            query = random_query(rng, world)
            counts["queries"] += 1
            for scope in SCOPES:
                has_rows, found = compare(federation, world, query, scope)
                if found and found.startswith("DeadlineError"):
                    # Tiny batches multiply the requests of a deeply nested query.
                    counts["answers tried again with whole batches"] += 1
                    with federation_of(world, replace(setup, batch_size=500, timeout=100)) as again:
                        has_rows, found = compare(again, world, query, scope)
                counts[f"with rows in scope {scope}"] += has_rows
                if found:
                    counts["differences"] += 1
                    print(f"seed {seed}, query {number}, scope {scope}, {setup}\n{query.text}\n{found}\n")
    return counts


if __name__ == "__main__":
    first, worlds = map(int, sys.argv[1:])
    with ProcessPoolExecutor() as pool:
        totals = sum(pool.map(run, range(first, first + worlds)), Counter())
    print({"differences": 0} | totals)
    sys.exit(bool(totals["differences"]))
