"""The view and its scopes, on cases small enough to work out from the design."""

import pytest

from tests.reference.queries import answer
from tests.reference.syntax import (
    Exists,
    Filter,
    Graph,
    Minus,
    Optional,
    Path,
    Pattern,
    Select,
    Union,
    Values,
    call,
)
from tests.reference.terms import PREFIXES, abbreviated, iri
from tests.reference.view import build_view
from tests.reference.world import Mapping, Rule, Source, World

PROLOGUE = "".join(f"PREFIX {prefix}: <{namespace}> " for prefix, namespace in PREFIXES.items())
S1 = "http://s1.example/sparql"
LINK = "id:a owl:sameAs s1:a ."
P, Q = iri("v:p"), iri("v:q")


def world(local, *sources, **settings):
    remote = [Source(f"http://s{n}.example/sparql", PROLOGUE + data) for n, data in enumerate(sources, 1)]
    return World(PROLOGUE + local, (PREFIXES["id"],), tuple(remote), **settings)


def pattern(text):
    return Pattern(*(iri(part) if ":" in part else part for part in text.split()))


def ask(world, *group, scope="all"):
    """Each row as its terms in the order of their variables, with `_` for a blank node."""
    where = tuple(pattern(element) if isinstance(element, str) else element for element in group)
    rows = answer(world, Select(where), scope)
    texts = (" ".join("_" if term.startswith("_:") else term for term in row.values()) for row in rows)
    return sorted(abbreviated(text).rpartition("\n")[2] for text in texts)


@pytest.mark.parametrize(
    ("local", "name"),
    [
        ("s1:a owl:sameAs id:b1 , id:b ; v:p 1 .", "id:b"),
        ("s1:a owl:sameAs s2:a . s2:a v:p 1 .", "s2:a"),
        ("s2:a owl:sameAs s1:a .", "s2:a"),
    ],
)
def test_a_name_is_under_the_base_or_else_described_or_else_linking(local, name):
    assert build_view(world(local)).name(iri("s1:a")) == iri(name)


def test_a_sources_links_are_ordinary_triples_unless_followed():
    data = LINK, "s1:a owl:sameAs s2:a , id:a . s1:z owl:sameAs s2:z .", "s3:a owl:sameAs s2:a ."
    links = "?x owl:sameAs ?y"
    assert ask(world(*data), links) == ["id:a s1:a", "id:a s2:a", "s1:z s2:z", "s3:a s2:a"]
    assert ask(world(*data, follow_links=True), links) == ["id:a s1:a", "id:a s2:a", "id:a s3:a", "s1:z s2:z"]


def test_facts_merge_but_blank_nodes_do_not():
    both = world(LINK + "id:a v:p 1 , _:b .", "s1:a v:p 1 , _:b .")
    assert ask(both, "?x v:p ?y") == ["id:a 1", "id:a _", "id:a _"]


def test_named_graphs_merge_and_only_local_ones_are_in_the_default_graph():
    graphs = world(f"g:one {{ {LINK} id:a v:p 1 }}", "g:one { s1:a v:p 1 , 2 }")
    assert ask(graphs, "?x v:p ?y") == ["id:a 1"]
    assert ask(graphs, Graph("?g", (pattern("?x ?p ?y"),))) == ["g:one v:p id:a 1", "g:one v:p id:a 2"]


def test_inner_nodes_are_one_for_each_value_that_the_local_data_lacks():
    rule = Rule(S1, (Mapping((P, Q), (iri("v:name"),), "STR", "en"),))
    remote = 's1:a v:name "ann"@en , "bob"@en , "cy"@fr . s1:b v:name "bob"@en .'
    mapped = world('id:a owl:sameAs s1:a , s1:b ; v:p id:n . id:n v:q "ann" .', remote, rules=(rule,))
    assert ask(mapped, "id:a v:p ?x", "?x v:q ?y") == ['_ "bob"', 'id:n "ann"']


def test_a_mapping_reads_the_source_as_stated():
    rule = Rule(S1, (Mapping((P,), (Q,), "STR"),), restriction=(((iri("v:ok"),), None),))
    mapped = world(
        "id:a owl:sameAs s1:a , s1:b .", "s1:a v:ok 1 ; v:q s1:b , [] . s1:b v:q 2 .", rules=(rule,)
    )
    assert ask(mapped, "?x v:p ?y") == ['id:a "http://s1.example/id/b"']


def test_an_alias_keeps_its_spelling_and_matches_as_its_resource():
    linked = world("id:a owl:sameAs s1:a , s2:a .", "s1:a v:p 1 .")
    alias = Values(("?x",), ((iri("s2:a"),),))
    assert ask(linked, alias, "?x v:p ?y") == ["s2:a 1"]
    assert ask(linked, alias, "?w owl:sameAs ?x") == ["id:a s2:a"]
    assert ask(linked, "?x owl:sameAs s1:a") == ["id:a", "s2:a"]
    assert ask(linked, "?x v:p ?y", Filter(call("=", "?x", iri("s2:a")))) == ["id:a 1"]
    assert ask(linked, "?w ?link ?x", "?x v:p ?y") == []


def test_paths_keep_duplicates_and_zero_length_matches():
    linked = world(LINK + "id:a v:p 1 ; v:q 1 .")
    assert ask(linked, Pattern("?x", Path("|", (P, Q)), "?y")) == ["id:a 1", "id:a 1"]
    assert ask(linked, Pattern(iri("v:nothing"), Path("*", (P,)), "?y")) == ["v:nothing"]


SCOPED = world(LINK, "s1:a v:p 1 . s1:z v:p 2 ; v:q 3 ; a s1:a . s1:y v:near s1:a .")


@pytest.mark.parametrize(
    ("group", "expected"),
    [
        (["?x v:p ?y"], ["id:a 1"]),
        (["?x v:near ?y"], ["s1:y id:a"]),
        (["?x rdf:type ?y"], []),
        (["s1:z v:p ?y"], ["2"]),
        ([Values(("?x",), ((iri("s1:z"),),)), "?x v:p ?y"], ["s1:z 2"]),
        (["?x v:p ?y", "?z v:q ?w"], []),
        (["s1:z v:q ?w", Optional((pattern("?x v:q ?w"),))], ["3 s1:z"]),
        (["s1:z v:q ?w", Optional((pattern("?x v:p ?y"),))], ["3 id:a 1"]),
        (["s1:z v:q ?w", Minus((pattern("?x v:q ?w"),))], []),
        (["s1:z v:q ?w", Filter(Exists((pattern("?x v:q ?y"),)))], []),
        (["?x v:p ?y", Union(((pattern("?x v:q ?z"),), (pattern("s1:z v:p ?y"),)))], ["s1:z 2"]),
    ],
)
def test_scope_linked_keeps_the_matches_that_count(group, expected):
    assert ask(SCOPED, *group, scope="linked") == expected


def test_a_path_between_strangers_counts_if_the_local_data_gives_it():
    both = world(LINK + "id:a v:p 1 ; v:q 2 .", "s1:a v:q 3 .")
    path = Pattern("?x", Path("/", (Path("^", (P,)), Q)), "?y")
    assert ask(both, path) == ["1 2", "1 3"]
    assert ask(both, path, scope="linked") == ["1 2"]
