def test_a_negated_set_gives_each_pair_once(world):
    w = world(":a owl:sameAs x:a ; v:p 1 ; v:not 2 .", "x:a v:q 1 .")
    assert w.rows("SELECT * { ?s !(v:not|owl:sameAs) ?o }") == [":a 1"]


def test_alternatives_and_sequences_keep_their_duplicates(world):
    w = world(":a owl:sameAs x:a ; v:p :b . :b v:r 1 .", "x:a v:q :b .")
    assert w.rows("SELECT * { :a (v:p|v:q)/v:r ?o }") == ["1", "1"]


def test_a_path_of_length_zero_holds_for_a_written_end_that_no_data_has(world):
    assert world(":a v:p 1 .").rows("SELECT * { :elsewhere v:p* ?o }") == [":elsewhere"]


def test_repeated_links_lead_to_a_written_iri_as_one_link_does(world):
    assert world(":a owl:sameAs x:a, y:a .").rows("SELECT * { ?s owl:sameAs+ x:a }") == [":a", "y:a"]
