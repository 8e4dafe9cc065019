"""The library case: its files, and the answers that it expects."""

from tests.support.answers import ask, read_rows
from tests.support.corpora import PROJECT

CASE = PROJECT / "tests" / "cases" / "library"
QUERIES = sorted((CASE / "queries").glob("*.rq"))
SCOPES = ("linked", "all")
SOURCES = {
    "http://encyclopedia.example/sparql": CASE / "encyclopedia.ttl",
    "http://catalogue.example/sparql": CASE / "catalogue.ttl",
}


def query_numbered(number):
    return QUERIES[number - 1]


def expected(query, scope):
    return masked(read_rows(query.with_suffix(f".{scope}.tsv").read_bytes(), "tsv"))


def masked(rows):
    """The rows in a form that compares as a bag, and in which all blank nodes are alike."""
    return sorted(sorted((v, "_:" if t.startswith("_:") else t) for v, t in row.items()) for row in rows)


def assert_all_answers(federation):
    assert len(QUERIES) == 17
    for query in QUERIES:
        for scope in SCOPES:
            actual, right = masked(ask(federation, query.read_text(), scope=scope)), expected(query, scope)
            assert actual == right, (query.name, scope, actual, right)


def settings(endpoints):
    return {
        "data": [CASE / "local.ttl"],
        "link_rules": [CASE / "people.rq", CASE / "books.xml"],
        "endpoints": endpoints,
    }


def options(endpoints):
    return [
        *("--data", CASE / "local.ttl"),
        *("--link-rules", CASE / "people.rq"),
        *("--link-rules", CASE / "books.xml"),
        *(part for old, new in endpoints.items() for part in ("--endpoint", f"{old}={new}")),
    ]
