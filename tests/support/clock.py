"""Lets a test skip ahead to when what was learnt of the sources expires."""

import time

from fedsparql.federation import core
from fedsparql.planner import templates
from fedsparql.sources import catalog, expiring


class Clock:
    pause = staticmethod(time.sleep)

    def __init__(self, monkeypatch):
        self._skipped = 0
        for module in (catalog, core, expiring, templates):
            monkeypatch.setattr(module, "time", self)

    def skip(self, seconds):
        self._skipped += seconds

    def monotonic(self):
        return time.monotonic() + self._skipped
