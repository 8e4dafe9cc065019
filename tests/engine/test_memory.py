import pytest

from fedsparql import LimitError

DATA = "".join(f":r{n} v:p {n} ." for n in range(200))
SQUARE = "?a v:p ?b . ?c v:p ?d"


@pytest.mark.parametrize(
    "query",
    [
        f"ASK {{ {{ SELECT * {{ {SQUARE} }} ORDER BY (?b / ?d) }} FILTER (?b < 0 * RAND()) }}",
        f"SELECT (COUNT(DISTINCT *) AS ?n) {{ {SQUARE} }}",
        f"SELECT (SUM(?b / ?d) AS ?n) {{ {SQUARE} }}",
        f"SELECT * {{ {SQUARE} }}",
        f"CONSTRUCT {{ ?a v:q ?c }} {{ {SQUARE} }}",
    ],
)
def test_a_query_may_not_hold_more_than_max_rows(world, query):
    w = world(":r0 v:p -1 .", DATA, scope="all", max_rows=10_000)
    with pytest.raises(LimitError, match="max_rows"):
        w.rows(query)
    assert len(w.rows("SELECT * { ?a v:p ?b } ORDER BY ?b")) == 201
