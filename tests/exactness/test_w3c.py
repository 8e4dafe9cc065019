"""The W3C evaluation, results-format and federation tests."""

import pytest

from tests.exactness.w3c import ENTRIES, through_oxigraph, through_product
from tests.support.corpora import PROJECT, needs_corpora

pytestmark = needs_corpora

RESPELT = (
    *(
        "open-eq-01",
        "date-3",
        "dawg-str-1",
        "dawg-str-2",
        "sameTerm-simple",
        "sameTerm-eq",
        "sameTerm-not-eq",
    ),
    *("eq-graph-1", "eq-graph-2", "distinct-1", "distinct-9", "csv03", "tsv03"),
    *("cast-bool", "cast-int", "cast-float", "cast-double", "cast-decimal", "cast-string"),
)
"""The test's data goes into Oxigraph, locally or at the sources, which rewrites its literals."""
ZONELESS_DATES = ("date-2",)
"""Oxigraph takes a date with a time zone and one without for different, where the test wants an error."""
EXCEPTIONS = (*RESPELT, *ZONELESS_DATES)
"""Of the two suites' cast tests, which share some names, those of SPARQL 1.1 are meant."""


@pytest.mark.parametrize("dealt_out", [False, True], ids=["local", "dealt out"])
@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.id)
def test_the_answer_is_the_expected_one(entry, dealt_out, tmp_path):
    found = through_product(entry, tmp_path, dealt_out)
    if entry.id.rpartition("/")[2] in EXCEPTIONS and not entry.id.startswith("sparql10/cast/"):
        assert found, "this is no longer an exception"
        assert through_oxigraph(entry), "plain Oxigraph gets this one right"
    else:
        assert found is None


def test_the_docs_give_the_counts_and_the_exceptions():
    page = (PROJECT / "docs" / "exactness.md").read_text()
    assert f"{len(ENTRIES) - len(EXCEPTIONS)} of {len(ENTRIES)}" in page
    assert all(f"`{name}`" in page for name in EXCEPTIONS)
