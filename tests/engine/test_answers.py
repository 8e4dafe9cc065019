"""The query forms, datasets and formats."""

import csv
import io

import pytest
import rdflib
from rdflib.compare import isomorphic

from fedsparql import QueryError
from tests.support.answers import read_rows

LINK = ":a owl:sameAs x:a ."


def test_ask(world):
    w = world(LINK, "x:a v:p 1 . x:b v:p 2 .")
    assert w.holds("ASK { ?s v:p 1 }")
    assert not w.holds("ASK { ?s v:p 2 }")


def test_construct_gives_each_triple_once_and_none_that_is_ill_formed(world):
    w = world(LINK, "x:a v:p 1, 2 .")
    query = "CONSTRUCT { ?s a v:Thing . ?o v:of ?s . ?s ?o 1 . ?s v:q ?unbound } { ?s v:p ?o }"
    assert w.triples(query) == [":a a v:Thing"]


def test_construct_makes_new_blank_nodes_for_each_row(world):
    w = world(LINK, "x:a v:p 1, 2 .")
    assert {t.split()[0] for t in w.triples("CONSTRUCT { _:n v:is ?o ; v:of ?s } { ?s v:p ?o }")} == {
        "_:b0",
        "_:b1",
    }


@pytest.mark.parametrize(
    "query", ["DESCRIBE :a", "DESCRIBE x:a", "DESCRIBE ?s { ?s v:p ?o }", "DESCRIBE :a { ?s v:no ?o }"]
)
def test_describe_is_closed_over_blank_nodes(world, query):
    w = world(LINK + ":a v:own [ v:n 0 ] .", "x:a v:p [ v:q [ v:r x:b ] ] . x:b v:n 1 .")
    found = [triple.split() for triple in w.triples(query)]
    assert sorted(p for _, p, _ in found) == ["owl:sameAs", "v:n", "v:own", "v:p", "v:q", "v:r"]
    assert {s for s, _, _ in found} - {o for _, _, o in found} == {":a"}


def test_describe_is_not_narrowed_by_the_scope(world):
    assert world(LINK, "x:b v:n 1 .").triples("DESCRIBE x:b") == ["x:b v:n 1"]


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT ?o { :a v:p ?o }", ["0", "1", "2", "5"]),
        ("SELECT ?g ?o { GRAPH ?g { :a v:p ?o } }", ["v:g 1", "v:g 3", "v:h 1", "v:h 2", "v:i 4"]),
        ("SELECT ?o { GRAPH v:g { x:a v:p ?o } }", ["1", "3"]),
        ("SELECT ?o FROM v:g FROM v:h { :a v:p ?o }", ["1", "2", "3"]),
        ("SELECT ?o FROM v:g { GRAPH ?g { :a v:p ?o } }", []),
        ("SELECT ?g ?o FROM NAMED v:i { GRAPH ?g { :a v:p ?o } }", ["v:i 4"]),
        ("SELECT ?o FROM NAMED v:i { :a v:p ?o }", []),
        ("SELECT ?g ?n { GRAPH ?g { SELECT (COUNT(*) AS ?n) { :a v:p ?o } } }", ["v:g 2", "v:h 2", "v:i 1"]),
        ("SELECT ?g { GRAPH ?g { } }", ["v:g", "v:h", "v:i"]),
    ],
)
def test_named_graphs_are_those_of_the_local_data_and_of_the_sources(world, query, rows):
    local = LINK + ":a v:p 0 . v:g { :a v:p 1 } v:h { :a v:p 1, 2 }"
    assert world(local, "x:a v:p 5 . v:g { x:a v:p 1, 3 } v:i { x:a v:p 4 }").rows(query) == rows


def test_the_union_default_graph_can_be_turned_off(world):
    w = world(":a v:p 0 . v:g { :a v:p 1 ; owl:sameAs x:a }", "x:a v:p 2 .", union_default_graph=False)
    assert w.rows("SELECT ?o { :a v:p ?o }") == ["0", "2"]


AWKWARD = r':a v:p "a <b> & \"c\",\r\n\td", "é"@fr, 1.5, -2, true, [], <http://e.example/?a=1&b=2> .'


@pytest.mark.parametrize(("name", "extension"), [("xml", "srx"), ("tsv", "tsv")])
def test_the_result_formats_agree(world, name, extension):
    w = world(AWKWARD)
    result = w.federation.query(w.text("SELECT ?o ?unbound { :a v:p ?o }"))
    assert len(result) == 7
    assert read_rows(result.serialize(name), extension) == read_rows(result.serialize("json"))


def test_csv_holds_the_bare_text(world):
    w = world(AWKWARD)
    written = w.federation.query(w.text("SELECT ?o ?unbound { :a v:p ?o }")).serialize("csv").decode()
    header, *rows = csv.reader(io.StringIO(written, newline=""))
    assert header == ["o", "unbound"]
    assert {cell for cell, _ in rows} == {
        'a <b> & "c",\r\n\td',
        "é",
        "1.5",
        "-2",
        "true",
        "_:b0",
        "http://e.example/?a=1&b=2",
    }


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("name", "parser"), [("turtle", "turtle"), ("ntriples", "nt"), ("jsonld", "json-ld"), ("rdfxml", "xml")]
)
def test_the_graph_formats_agree(world, name, parser):
    w = world(AWKWARD)
    result = w.federation.query("CONSTRUCT WHERE { ?s ?p ?o }")
    assert len(result) == 7
    assert isomorphic(rdflib.Graph().parse(data=result.serialize(name), format=parser), result.to_graph())


def test_a_character_that_xml_cannot_carry_is_an_error_and_not_a_broken_document(world):
    with pytest.raises(QueryError, match=r"U\+0001"):
        world(r':a v:p "\u0001" .').federation.query("SELECT * { ?s ?p ?o }").serialize("xml")


@pytest.mark.parametrize("prefix", ["v", "xsd"])
def test_an_unknown_function_is_an_error_and_not_an_empty_answer(world, prefix):
    with pytest.raises(QueryError, match="near> is not supported"):
        world(":a v:p 1 .").rows(f"SELECT * {{ ?s v:p ?o FILTER {prefix}:near(?o) }}")


def test_group_concat_takes_the_text_of_any_iri_or_literal(world):
    query = 'SELECT (GROUP_CONCAT(?o; SEPARATOR="|") AS ?all) { VALUES ?o { 1 "a"@en <urn:b> } }'
    assert world("").rows(query) == ['"1|a|urn:b"']


@pytest.mark.parametrize(
    "pattern",
    [
        " ".join(f"?s v:p ?o{n} ." for n in range(300)),
        "?s v:p ?o " + " ".join(f"OPTIONAL {{ ?s v:p ?o{n} }}" for n in range(300)),
        "?s v:p ?o " + "OPTIONAL { ?s v:p ?o " * 90 + "}" * 90,
        "?s v:p ?o FILTER (" + " + ".join(["?o"] * 400) + " = 400)",
        "?s v:p ?o " + " ".join(f"BIND (?o + {n} AS ?o{n})" for n in range(400)),
    ],
    ids=["joins", "optionals", "nesting", "sum", "binds"],
)
def test_a_large_query_within_the_limits_is_answered(world, pattern):
    assert world(LINK + ":a v:p 1 .", "x:a v:p 1 .").rows(f"SELECT ?s {{ {pattern} }}") == [":a"]


def test_bnode_gives_one_node_for_one_text_in_one_row(world):
    pattern = (
        '{ VALUES ?n { 1 2 } BIND (BNODE("x") AS ?a) BIND (BNODE("x") AS ?b) } { BIND (BNODE("x") AS ?c) }'
    )
    query = f"SELECT (COUNT(DISTINCT ?a) AS ?nodes) {{ {pattern} FILTER (?a = ?b && ?a != ?c) }}"
    assert world("").rows(query) == ["2"]
