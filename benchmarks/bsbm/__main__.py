"""Measures fedsparql on the Berlin SPARQL Benchmark: ./run bsbm"""

import os
import platform
import signal
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import click

from benchmarks.bsbm import forwarding, growth, load, local, spread
from benchmarks.bsbm.bench import Bench
from benchmarks.bsbm.servers import Servers
from benchmarks.bsbm.stores import Stores
from benchmarks.bsbm.workload import OUR_TEMPLATES
from fedsparql import InputError

MEASUREMENTS = {
    "forwarding": forwarding.forwarding,
    "many-to-one": forwarding.doubled,
    "three-sources": spread.by_kind,
    "rivals": spread.beside_rivals,
    "fifty-sources": spread.by_publisher,
    "local": local.local_only,
    "many-links": growth.many_links,
    "long-answer": growth.long_answer,
    "load": load.load,
}
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True})
@click.option("--only", multiple=True, type=click.Choice(MEASUREMENTS), help="Repeatable.")
@click.option("--products", type=click.IntRange(min=100), default=10_000, help="For our generator.")
@click.option("--data", type=_FILE, help="A file of the official generator's, in place of ours.")
@click.option("--templates", type=_FOLDER, help="The official Explore templates, in place of ours.")
@click.option("--delay", type=click.FloatRange(min=0), default=20, help="Milliseconds for a round trip.")
@click.option("--rounds", type=click.IntRange(min=1), default=60, help="How often each query is asked.")
@click.option("--seconds", type=click.FloatRange(min=1), default=60, help="Under load.")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/bsbm",
    help="For this run's table and chart, and for the stores, which later runs use again.",
)
def main(only, products, data, templates, delay, rounds, seconds, folder) -> None:
    """Generate the data, start the servers, time the queries, and check each answer against one store."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are ended too.
    folder.mkdir(parents=True, exist_ok=True)
    with Servers() as servers, tempfile.TemporaryDirectory() as scratch:
        stores = Stores(folder, products, data)
        bench = Bench(stores, servers, Path(scratch), templates or OUR_TEMPLATES, delay, rounds, seconds)
        bench.report.say(
            f"# BSBM: {data.name if data else f'{products:,} products'}, {rounds} rounds\n"
            f"Times are in ms. {os.cpu_count()} cores, Python {platform.python_version()}, "
            f"Oxigraph {version('oxigraph')}."
        )
        try:
            for name in only or MEASUREMENTS:
                MEASUREMENTS[name](bench)
        finally:
            bench.report.save(folder)
    click.echo(f"\nWrote the figures to {folder}", err=True)


if __name__ == "__main__":
    try:
        main(prog_name="./run bsbm")
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
