"""Random draws that Hypothesis can shrink: a smaller number always means the simpler outcome."""


def chance(rng, percent):
    return rng.randrange(100) >= 100 - percent


def weighted(rng, weights):
    """A key of `weights`, whose values are whole numbers."""
    return rng.choice([key for key, weight in weights.items() for _ in range(weight)])


def some(rng, items, least, most):
    """A few distinct items, as far as there are enough."""
    items = list(items)
    return [items.pop(rng.randrange(len(items))) for _ in range(min(len(items), rng.randint(least, most)))]
