"""Runs queries over a generated world, through the product and through the reference."""

import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from fedsparql import Federation, planner
from tests.reference.compare import difference
from tests.reference.queries import SCOPES, answer
from tests.support.answers import ask
from tests.support.endpoints import Endpoint

LEFT_OUT = (None, *(each.__name__ for each in planner.OPTIMISATIONS))


@dataclass(frozen=True)
class Setup:
    batch_size: int = 500
    left_out: str | None = None
    local_endpoint: bool = False


def random_setup(rng):
    left_out = rng.choice(LEFT_OUT) if rng.random() < 0.5 else None
    return Setup(rng.choice((2, 3, 500, 500)), left_out, rng.random() < 0.15)


@contextmanager
def federation_of(world, setup):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "local.trig").write_text(world.local)
        rules = [folder / f"{number}.rq" for number in range(len(world.rules))]
        for path, rule in zip(rules, world.rules, strict=True):
            path.write_text(rule.text)
        endpoints = {each.endpoint: stack.enter_context(Endpoint(each.data)).url for each in world.sources}
        local = {"data": folder / "local.trig"}
        if setup.local_endpoint:
            local = {"local_endpoint": stack.enter_context(Endpoint(world.local)).url}
        passes = tuple(each for each in planner.OPTIMISATIONS if each.__name__ != setup.left_out)
        stack.enter_context(patch.object(planner, "OPTIMISATIONS", passes))
        yield stack.enter_context(
            Federation(
                **local,
                link_rules=rules,
                sources=list(endpoints),
                endpoints=endpoints,
                base=world.base,
                follow_links=world.follow_links,
                batch_size=setup.batch_size,
                timeout=100,
            )
        )


def compare(federation, world, query):
    """For each scope: whether the right answer has rows, and how the product's differs from it, if it does."""
    for scope in SCOPES:
        expected = answer(world, query, scope)
        try:
            found = difference(
                expected, ask(federation, query.text, scope=scope), ordered=bool(query.order_by)
            )
        except Exception as error:
            found = repr(error)
        yield scope, bool(expected), found
