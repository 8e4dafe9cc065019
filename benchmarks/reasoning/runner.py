"""Times whole processes, and checks what they infer."""

import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.reasoning.engines import OURS, Engine
from benchmarks.reasoning.workloads import Case, Workload

LONG = 10
"""A run of more seconds than this is not repeated."""

# A process starts with the peak memory of its parent, so the parent has to be a small one.
_PRINT_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


@dataclass(frozen=True)
class Outcome:
    seconds: float
    is_over: bool = False
    """It was stopped at the limit."""
    problem: str = ""


class Bench:
    """A workload at one size, written to a folder."""

    def __init__(self, workload: Workload, size: int, folder: Path) -> None:
        self.workload = workload
        self.title = workload.title.format(size)
        self.case: Case = workload.make(size)
        self.case.write(folder)
        self._folder = folder
        self._output = folder / "output"

    def measure(self, engine: Engine, repeats: int, limit: float) -> Outcome:
        """The median time. The first run's answer is checked."""
        command = engine.command(self.workload)
        first = self._run(command, limit)
        if first.is_over or first.problem:
            return first
        if problem := self._check(engine):
            return Outcome(first.seconds, problem=problem)
        runs = [first, *(self._run(command, limit) for _ in range(repeats - 1) if first.seconds < LONG)]
        failed = next((run for run in runs if run.problem), None)
        return failed or Outcome(statistics.median(run.seconds for run in runs))

    def our_peak_bytes(self) -> int:
        command = [sys.executable, "-c", _PRINT_PEAK, *OURS.command(self.workload)]
        return int(subprocess.check_output(command, cwd=self._folder)) * (
            1 if sys.platform == "darwin" else 1024
        )

    def _run(self, command: Sequence[str], limit: float) -> Outcome:
        with self._output.open("wb") as output:
            started = time.perf_counter()
            try:
                ended = subprocess.run(
                    command, cwd=self._folder, stdout=output, stderr=subprocess.PIPE, timeout=limit
                )
            except subprocess.TimeoutExpired:
                return Outcome(limit, is_over=True)
            seconds = time.perf_counter() - started
        if ended.returncode:
            print(ended.stderr.decode(errors="replace")[-1000:], file=sys.stderr)
            return Outcome(seconds, problem=f"failed with status {ended.returncode}")
        return Outcome(seconds)

    def _check(self, engine: Engine) -> str:
        try:
            inferred = set(filter(self.workload.counts, engine.read(self._output)))
        except SyntaxError:
            return "unreadable output"
        count = len(inferred.difference(self.case.triples))
        return "" if count == self.case.expected else f"wrong count: {count:,}"
