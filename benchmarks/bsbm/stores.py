"""Writes a layout's data, and loads it into Oxigraph databases that later runs use again."""

import hashlib
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TextIO

import pyoxigraph as ox

from benchmarks.bsbm.generator import Generator, Triple
from benchmarks.bsbm.layouts import LOCAL, Layout
from fedsparql import InputError
from fedsparql.syntax.rdf import read_quads


@dataclass(frozen=True)
class Built:
    links: Path
    databases: dict[str, Path]


@dataclass(frozen=True)
class Stores:
    folder: Path
    products: int
    official: Path | None = None
    """A file of the official generator's, to use in place of ours."""

    def built(self, layout: Layout) -> Built:
        folder = self.folder / self._name / layout.name
        if not (folder / "done").exists():
            print(f"Loading the layout '{layout.name}' ...", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            self._build(layout, folder)
            (folder / "done").touch()
        return Built(
            folder / f"{LOCAL}.nt", {each.name: each for each in sorted(folder.iterdir()) if each.is_dir()}
        )

    @cached_property
    def _name(self) -> str:
        if self.official is None:
            return str(self.products)
        with self.official.open("rb") as file:
            return f"{self.official.name}-{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"

    def _build(self, layout: Layout, folder: Path) -> None:
        files: dict[str, TextIO] = {}
        with ExitStack() as stack:
            for source, triple in layout.place(self._triples()):
                if source not in files:
                    files[source] = stack.enter_context((folder / f"{source}.nt").open("w", encoding="utf-8"))
                files[source].write(" ".join(triple) + " .\n")
        if LOCAL not in files:
            raise InputError(f"{self.official} has no BSBM products")
        for source in files.keys() - {LOCAL}:
            store = ox.Store(folder / source)
            store.bulk_load(path=folder / f"{source}.nt")
            store.optimize()
            (folder / f"{source}.nt").unlink()

    def _triples(self) -> Iterator[Triple]:
        if self.official is None:
            return iter(Generator(self.products))
        quads = ox.parse(read_quads(self.official), ox.RdfFormat.N_QUADS)
        return ((str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads)
