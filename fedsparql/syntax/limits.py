"""How large a query may be. The limits keep hostile text from exhausting a stack, here or in a store."""

from fedsparql.algebra.operators import Values
from fedsparql.algebra.tree import Node, children
from fedsparql.errors import LimitError

MAX_BYTES = 4 * 1024 * 1024
"""The size of the text, as UTF-8."""

MAX_EXPANSION = 16 * MAX_BYTES
"""Characters that prefixes and the base add to IRIs. A long prefix, used often, multiplies the text."""

MAX_NESTING = 100
"""Brackets of any kind that are open at once."""

MAX_DEPTH = 500
"""Levels of the algebra tree. Each OPTIONAL, MINUS, BIND or `+` in a row adds one without any bracket."""

MAX_PATTERNS = 2_000
"""Triple and path patterns, with those of a CONSTRUCT template. Rows of VALUES are not patterns."""

MAX_NESTED = 50
"""REASON and CONSTRUCT queries in one query. Each has budgets of its own."""


def limit_error(problem: str, origin: str | None) -> LimitError:
    return LimitError(f"{origin}: {problem}" if origin else problem)


def check_size(text: str, origin: str | None) -> None:
    if len(text) > MAX_BYTES or len(text.encode(errors="replace")) > MAX_BYTES:
        raise limit_error(f"the query is longer than the limit of {MAX_BYTES:,} bytes", origin)


def check_depth(root: Node, origin: str | None) -> None:
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for node in level if not isinstance(node, Values) for child in children(node)]
        if not level:
            return
    raise limit_error(
        f"the query is deeper than the limit of {MAX_DEPTH} levels; "
        "each OPTIONAL, MINUS, BIND or arithmetic operator in a row adds one",
        origin,
    )
