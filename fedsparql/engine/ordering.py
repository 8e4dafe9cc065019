"""SPARQL's order of terms."""

from collections.abc import Iterable
from itertools import pairwise

from fedsparql.algebra.terms import TRUE, Term, is_literal, text_of
from fedsparql.engine import oxigraph
from fedsparql.sources.source import is_writable


def ranks(terms: Iterable[Term | None]) -> dict[Term | None, int]:
    """Each term's place in the order. Equal values, such as 1 and 1.0, share theirs."""
    distinct = [term for term in dict.fromkeys(terms) if term is not None]
    others = sorted((t for t in distinct if not is_literal(t)), key=lambda t: (t[0] == "<", text_of(t)))
    literals = list(filter(is_literal, distinct))
    ties: list[Term | None] = []
    if all(term[-1] == '"' for term in literals):
        literals.sort(key=text_of)
    else:
        ordered = oxigraph.ascending(list(filter(is_writable, literals)))
        ties = oxigraph.apply("=", list(pairwise(ordered)))
        literals = ordered + sorted(term for term in literals if not is_writable(term))
    result: dict[Term | None, int] = {term: rank for rank, term in enumerate((None, *others, *literals))}
    for (earlier, later), is_tied in zip(pairwise(literals), ties, strict=False):
        if is_tied == TRUE:
            result[later] = result[earlier]
    return result
