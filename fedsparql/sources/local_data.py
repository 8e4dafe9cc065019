"""What the embedded store is to hold."""

from pathlib import Path

import msgspec
import pyoxigraph as ox

from fedsparql.sources.disk import open_directory
from fedsparql.sources.respelling import respelt_literals
from fedsparql.sources.store import Loaded, fill
from fedsparql.syntax.rdf import read_quads


class LocalData(msgspec.Struct, frozen=True):
    files: tuple[str, ...] = ()
    directory: str | None = None
    union_default_graph: bool = True

    def load(self) -> Loaded:
        paths = list({Path(file).resolve(): Path(file) for file in self.files}.values())
        if self.directory is not None:
            return open_directory(Path(self.directory), paths, self.union_default_graph)
        contents = list(map(read_quads, paths))
        store = ox.Store()
        fill(store, contents, self.union_default_graph)
        return Loaded(lambda: store, respelt_literals(contents))
