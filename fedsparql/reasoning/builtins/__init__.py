"""The built-ins that only compute. Those that ask about a graph are in `reasoning.scopes`."""

from collections.abc import Mapping

from fedsparql.algebra.terms import Term
from fedsparql.reasoning.builtins.modes import Builtin

BUILTINS: Mapping[Term, Builtin] = {}
