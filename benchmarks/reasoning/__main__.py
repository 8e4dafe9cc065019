"""Prints how fast rules run, next to other reasoners: python -m benchmarks.reasoning"""

import compileall
import platform
import sys
import tempfile
from pathlib import Path

import click

import fedsparql
from benchmarks.reasoning.engines import OTHERS, OURS
from benchmarks.reasoning.runner import Bench, Outcome
from benchmarks.reasoning.workloads import WORKLOADS, Workload

MOST_FOR_TEN_TIMES = 12
MOST_MEGABYTES = 1000


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(first: str, *others: str) -> None:
    print()
    row(first, *others)
    print("|---" + "|--:" * len(others) + "|")


def our_seconds(bench: Bench, repeats: int, limit: float) -> float:
    outcome = bench.measure(OURS, repeats, limit)
    if outcome.problem or outcome.is_over:
        problem = outcome.problem or f"over {limit:g} s"
        sys.exit(f"fedsparql on {bench.title}, which gives {bench.case.expected:,} triples: {problem}")
    return outcome.seconds


def cell(outcome: Outcome, ours: float) -> str:
    ratio = outcome.seconds / ours
    if outcome.problem:
        return f"{outcome.problem}, after {outcome.seconds:.2f}"
    if outcome.is_over:
        return f"over {outcome.seconds:.0f} s (over {int(ratio)}x)"
    return f"{outcome.seconds:.2f} ({ratio:.1f}x)"


def compare(workloads: list[Workload], names: list[str], repeats: int, limit: float, folder: Path) -> None:
    heading("workload", "inferred", "fedsparql", *names)
    for workload in workloads:
        bench = Bench(workload, workload.size, folder)
        ours = our_seconds(bench, repeats, limit)
        cells = [
            cell(bench.measure(engine, repeats, max(limit, engine.patience * ours)), ours)
            if engine.command(workload)
            else ""
            for engine in map(OTHERS.__getitem__, names)
        ]
        row(bench.title, f"{bench.case.expected:,}", f"{ours:.2f}", *cells)


def scale(workloads: list[Workload], repeats: int, limit: float, folder: Path) -> None:
    def against(figure: float, most: float, digits: int) -> str:
        return f"{figure:.{digits}f}" + (" (missed)" if figure > most else "")

    growth = f"ratio, at most {MOST_FOR_TEN_TIMES}"
    heading("workload", "inferred", "seconds", "a tenth of it", growth, f"peak MB, under {MOST_MEGABYTES:,}")
    for workload in workloads:
        bench = Bench(workload, workload.large_size, folder)
        seconds = our_seconds(bench, repeats, limit)
        peak = against(bench.our_peak_bytes() / 1e6, MOST_MEGABYTES, 0)
        scaling = ["", "not linear"]
        if workload.is_linear:
            tenth = our_seconds(Bench(workload, workload.large_size // 10, folder), repeats, limit)
            scaling = [f"{tenth:.2f}", against(seconds / tenth, MOST_FOR_TEN_TIMES, 1)]
        row(bench.title, f"{bench.case.expected:,}", f"{seconds:.2f}", *scaling, peak)


@click.command(context_settings={"show_default": True})
@click.option("--workload", "-w", multiple=True, type=click.Choice(WORKLOADS), help="Only these. Repeatable.")
@click.option(
    "--engine",
    "-e",
    multiple=True,
    type=click.Choice(["fedsparql", *OTHERS]),
    help="Only these, and fedsparql. Repeatable.",
)
@click.option("--repeats", type=click.IntRange(min=1), default=3, help="Runs to take the median of.")
@click.option("--limit", type=click.FloatRange(min=1), default=60, help="Seconds for one run.")
@click.option("--scaling/--no-scaling", default=True, help="Also measure growth and memory.")
def main(
    workload: tuple[str, ...], engine: tuple[str, ...], repeats: int, limit: float, scaling: bool
) -> None:
    """Time whole processes that read files, infer, and write. A ratio is their time over fedsparql's."""
    workloads = [WORKLOADS[name] for name in workload or WORKLOADS]
    versions = {name: other.version() for name, other in OTHERS.items() if name in (engine or OTHERS)}
    named = [f"{name} {version or 'is not installed'}" for name, version in versions.items()]
    print(", ".join([f"Python {platform.python_version()}", f"fedsparql {OURS.version()}", *named]))
    # pip has done this for the others, and does not do it for an editable install.
    compileall.compile_dir(Path(fedsparql.__file__).parent, quiet=2)
    with tempfile.TemporaryDirectory() as folder:
        compare(workloads, [name for name in versions if versions[name]], repeats, limit, Path(folder))
        if scaling:
            scale(workloads, repeats, limit, Path(folder))


if __name__ == "__main__":
    main()
