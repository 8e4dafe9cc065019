"""A value that is fetched once for all who need it at the same time, and kept for a while."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from math import inf
from typing import Generic, TypeVar

from fedsparql.sources.errand import current, working_on

T = TypeVar("T")


class Expiring(Generic[T]):
    """A failure is not kept."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._task: asyncio.Future[T] | None = None
        self._expires = 0.0

    async def get(self, fetch: Callable[[], Awaitable[T]]) -> T:
        task = self._task
        if task is None or (task.done() and time.monotonic() >= self._expires):
            task = self._task = asyncio.ensure_future(self._fetch(fetch))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task.result() if task.done() else await asyncio.shield(task)

    def forget(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._task = None

    async def _fetch(self, fetch: Callable[[], Awaitable[T]]) -> T:
        # What is learnt serves every query, and counts against the memory of none.
        with working_on(replace(current(), max_rows=inf)):
            value = await fetch()
        self._expires = time.monotonic() + self.seconds
        return value
