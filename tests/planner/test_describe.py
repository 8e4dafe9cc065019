"""The source that finds the resources of a DESCRIBE is asked for their triples in the same request."""

import pytest

QUERY = "DESCRIBE ?s { ?s v:p 1 }"


def test_one_source_is_asked_once(world):
    w = world("", "x:a v:p 1 ; v:q 2 . x:b v:p 3 .", scope="all")
    assert w.triples(QUERY) == ["x:a v:p 1", "x:a v:q 2"]
    assert len(w.requests(QUERY)[0]) == 1


def test_the_other_sources_and_the_other_iris_still_contribute(world):
    local = ":a owl:sameAs x:a, x:a2, y:a ; v:name 5 ."
    w = world(local, "x:a v:p 1 . x:a2 v:q 2 .", "y:a v:q 2, 3 .", scope="all")
    links = [f":a owl:sameAs {alias}" for alias in ("x:a", "x:a2", "y:a")]
    assert w.triples(QUERY) == [*links, ":a v:name 5", ":a v:p 1", ":a v:q 2", ":a v:q 3"]


@pytest.mark.parametrize(
    ("query", "size"),
    [
        (QUERY, 5),
        ("DESCRIBE ?o { x:a v:to ?o }", 2),
        ("DESCRIBE ?p { x:a ?p 1 }", 1),
        ("DESCRIBE ?o { x:a v:p ?o }", 0),
        ("DESCRIBE ?o { x:a v:p 1 OPTIONAL { x:a v:none ?o } }", 0),
        ("DESCRIBE ?s { ?s v:p ?o } ORDER BY DESC(?o) LIMIT 1", 1),
    ],
)
def test_blank_nodes_are_followed_and_any_term_may_be_found(world, query, size):
    source = "x:a v:p 1 ; v:to _:b . _:b v:to _:c . _:c v:to _:b . [] v:p 1 . v:p v:p 2 ."
    assert len(world("", source, scope="all").triples(query)) == size
