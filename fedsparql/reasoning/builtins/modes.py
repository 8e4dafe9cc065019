"""What a built-in is: a function from what is known of its two sides to the pairs for which it holds."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from fedsparql.algebra.n3 import Formula
from fedsparql.algebra.terms import Term

Known: TypeAlias = Term | Formula | tuple["Known", ...] | None
"""A side of a built-in, with `None` for each part that is not bound yet."""

Pairs: TypeAlias = Iterable[tuple[Known, Known]]
"""The subjects and objects that hold. They are matched against the pattern, where `None` binds nothing."""

Builtin: TypeAlias = Callable[[Known, Known], Pairs | None]
"""Gives `None` while too little is bound, and no pairs for arguments of the wrong kind."""
