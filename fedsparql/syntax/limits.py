"""How large a query may be.

The limits keep hostile text from exhausting time, memory or a stack, here or in a store. Most are counted as
the text is read, so that refusing a query never costs more than reading the largest one that is accepted.
"""

from typing import NamedTuple

from fedsparql.algebra.operators import Values
from fedsparql.algebra.tree import Node, children
from fedsparql.errors import LimitError

MAX_BYTES = 4 * 1024 * 1024
"""The size of the text, as UTF-8."""

MAX_NESTING = 100
"""Brackets of any kind that are open at once."""

MAX_DEPTH = 500
"""Levels of the algebra tree. Each OPTIONAL, MINUS, BIND or `+` in a row adds one without any bracket."""


class Limit(NamedTuple):
    most: int
    problem: str
    """What to say past it, with a place for the number."""


TOKENS = Limit(
    50_000,
    "the query has more than the limit of {:,} tokens outside VALUES; "
    "list many values with VALUES, and give many rules by their IRI",
)
"""Inline N3 counts too."""

VALUE_TOKENS = Limit(
    300_000, "the rows of VALUES have more than the limit of {:,} tokens; send them in several queries"
)
"""Of all the blocks together. Each term is a token, as is each bracket, tag, `^^` and datatype."""

SLOW_TOKEN = 2
"""How many more tokens a relative IRI, or a string with escapes, counts as: each takes that much longer."""

EXPANSION = Limit(
    8 * MAX_BYTES, "prefixes and other abbreviations add more than the limit of {:,} characters"
)
"""A long prefix or base multiplies the text, as does a subject or a predicate that `;` or `,` repeats."""

N3_EXPANSION = 16
"""An N3 file may be longer than any query, so it may instead grow to this many times its length."""

COLUMNS = Limit(100_000, "the query's SELECT clauses have more than the limit of {:,} columns in all")
"""Each `SELECT *` around another copies its columns."""

PATTERNS = Limit(
    2_000,
    "the query has more than the limit of {:,} triple patterns and path steps; "
    "list many values with VALUES instead",
)
"""With those of a CONSTRUCT template. Planning makes a pattern of each step."""

GROUPS = Limit(
    2_500, "the query has more than the limit of {:,} groups in braces; list many values with VALUES instead"
)
"""Enough for a UNION with a branch for each pattern."""

NESTED = Limit(50, "the query has more than the limit of {:,} REASON and CONSTRUCT parts")
"""Each has budgets of its own."""

RULE_SETS = Limit(200, "the query has more than the limit of {:,} rule sets; merge them")
"""Each may have to be fetched."""


class Allowance:
    """What one text has left of a limit."""

    __slots__ = ("_limit", "_origin", "left")

    def __init__(self, limit: Limit, origin: str | None) -> None:
        self._limit, self._origin, self.left = limit, origin, limit.most

    @property
    def spent(self) -> int:
        return self._limit.most - self.left

    def spend(self, amount: int = 1) -> None:
        self.left -= amount
        if self.left < 0:
            raise self.error()

    def error(self) -> LimitError:
        return limit_error(self._limit.problem.format(self._limit.most), self._origin)


def limit_error(problem: str, origin: str | None) -> LimitError:
    return LimitError(f"{origin}: {problem}" if origin else problem)


def check_size(text: str, origin: str | None) -> None:
    if len(text) > MAX_BYTES or len(text.encode(errors="replace")) > MAX_BYTES:
        raise limit_error(f"the query is longer than the limit of {MAX_BYTES:,} bytes", origin)


def check_depth(root: Node, origin: str | None) -> None:
    level = {id(root): root}
    for _ in range(MAX_DEPTH):
        # By identity, because a nested query may stand in several places.
        level = {id(c): c for node in level.values() if not isinstance(node, Values) for c in children(node)}
        if not level:
            return
    raise limit_error(
        f"the query is deeper than the limit of {MAX_DEPTH} levels; "
        "each OPTIONAL, MINUS, BIND or arithmetic operator in a row adds one",
        origin,
    )
