"""Reads answers with another parser than the product's."""

import pyoxigraph as ox


def read_rows(content, extension="srj"):
    """Dicts from variable names to N-Triples terms, or the boolean of an ASK."""
    solutions = ox.parse_query_results(content, ox.QueryResultsFormat.from_extension(extension))
    return bool(solutions) if isinstance(solutions, ox.QueryBoolean) else rows_of(solutions)


def rows_of(solutions):
    names = [variable.value for variable in solutions.variables]
    return [{name: str(row[name]) for name in names if row[name] is not None} for row in solutions]


def ask(federation, query, **options):
    return read_rows(federation.query(query, **options).serialize("json"))
