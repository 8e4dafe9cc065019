"""Results as a table, for a terminal."""

import re
import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fedsparql.algebra.operators import Query
from fedsparql.algebra.terms import Row, Term, is_literal, text_of
from fedsparql.engine.answers import columns
from fedsparql.syntax.writer import write_term

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_UNLIMITED = 1_000_000


def print_table(query: Query, rows: list[Row]) -> None:
    console = Console(width=None if sys.stdout.isatty() else _UNLIMITED, highlight=False)
    if query.form == "ASK":
        console.print("true" if rows else "false")
        return

    def cell(term: Term | None) -> Text:
        text = "" if term is None else text_of(term) if is_literal(term) else write_term(term, query.prefixes)
        # Data must not be able to steer the terminal.
        return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], text))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    variables = columns(query)
    for variable in variables:
        table.add_column(Text(variable), overflow="fold")
    for row in rows:
        table.add_row(*(cell(row.get(variable)) for variable in variables))
    console.print(table)
    console.print(f"{len(rows):,} row{'' if len(rows) == 1 else 's'}", style="dim")
