"""The faults that generated queries have found, each cut down to a few lines."""


def test_a_path_runs_after_the_pattern_that_grounds_it_even_if_an_outer_join_binds_that_end(world):
    local = ":a v:knows :b, :c, :d ; v:near :e . :e v:note 1 . :a v:is 0 ."
    query = "SELECT ?k { ?s v:is 0 OPTIONAL { ?s v:near?/v:note ?n ; v:knows ?k } }"
    assert world(local + ":b v:is 0 ; v:note 2 ; v:knows :a .").rows(query) == [":a", ":b", ":c", ":d"]


def test_an_alias_that_only_a_sources_link_gives_is_not_given_by_the_local_data_alone(world):
    w = world(":a owl:sameAs x:a .", "x:a owl:sameAs y:a .", follow_links=True)
    assert w.rows("SELECT ?o { ?s v:p? ?o }") == [":a", "x:a"]


def test_an_alias_that_bind_copies_from_a_plain_pattern_matches_as_its_resource(world):
    w = world(":a owl:sameAs x:a ; v:p 1 .")
    assert w.rows("SELECT ?copy ?n { :a ?p ?o BIND (?o AS ?copy) ?copy v:p ?n }") == ["x:a 1"]


def test_an_exists_in_an_inner_group_does_not_see_the_outer_row_at_a_source(world):
    w = world("", "x:a v:p x:b . x:b v:q x:c . x:c v:r x:d .", scope="all")
    assert w.rows("SELECT ?z { ?x v:p ?y { ?y v:q ?z FILTER NOT EXISTS { ?x v:r ?w } } }") == []
