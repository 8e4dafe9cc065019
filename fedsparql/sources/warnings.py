"""The warnings of the query that the current task works for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CURRENT: ContextVar[dict[str, None]] = ContextVar("warnings")


def warn(*warnings: str) -> None:
    _CURRENT.get({}).update(dict.fromkeys(warnings))


@contextmanager
def collected() -> Iterator[dict[str, None]]:
    """The warnings of this task and of those that it starts, each once, as they come."""
    token = _CURRENT.set(warnings := dict[str, None]())
    try:
        yield warnings
    finally:
        _CURRENT.reset(token)
