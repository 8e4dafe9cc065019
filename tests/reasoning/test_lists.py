"""Chains of `rdf:first` and `rdf:rest` are lists to the rules, and lists are chains again in RDF."""

import pytest

from fedsparql.algebra.terms import RDF_NIL
from tests.support.n3 import assert_same_facts
from tests.support.reasoning import assert_infers, facts, run

LENGTH = "{ :a :p ?l . ?l list:length ?n } => { :a :length ?n } ."
CELLS = ":a :p _:x . _:x rdf:first 1 ; rdf:rest _:y . _:y rdf:first 2 ; rdf:rest rdf:nil ."


def triples(text):
    return [tuple(RDF_NIL if part == () else part for part in fact) for fact in facts(text)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (LENGTH, ":a :length 2 ."),
        ("{ :a :p (?x ?y) } => { :a :q ?y } .", ":a :q 2 ."),
        ("{ ?l rdf:first ?x ; rdf:rest () } => { :a :last ?x } .", ":a :last 2 ."),
        ("{ :a :p [ rdf:rest ?l ] } => { :a :tail ?l } .", ":a :tail _:y ."),
        ("{ :a :p ?l } => { :a :p ?l ; :q ?l } .", ":a :q _:x ."),
        ("{ :a :p ?l } => { :a :p (1 2) } .", ""),
    ],
)
def test_selected_cells_are_a_list_and_keep_their_nodes(rule, expected):
    selected = triples(CELLS)
    assert run(rule, selected=selected, rdf=True).facts == triples(CELLS + expected)[len(selected) :]


def test_a_new_list_gets_new_cells():
    assert_same_facts(
        triples(
            ":a :q [ rdf:first [ rdf:first 1 ; rdf:rest () ] ; rdf:rest [ rdf:first () ; rdf:rest () ] ] ."
        ),
        run("{} => { :a :q ((1) ()) } .", rdf=True).facts,
    )


@pytest.mark.parametrize("written", ["[ rdf:first (1) ; rdf:rest (2) ]", "([ rdf:first 1 ; rdf:rest () ] 2)"])
def test_cells_and_brackets_may_be_mixed(written):
    assert_infers(f":a :p {written} . {{ :a :p ((?x) ?y) }} => {{ ?x :q ?y }} .", "1 :q 2 .")


@pytest.mark.parametrize(
    "cells",
    [
        "_:x rdf:first 1 ; rdf:rest _:x .",
        "_:x rdf:first _:x ; rdf:rest rdf:nil . _:z rdf:first 1 .",
        "_:x rdf:first 1 ; rdf:rest [ rdf:first 1 ] .",
        "_:x rdf:first 1 ; rdf:rest :b .",
        "_:x rdf:first 1 ; rdf:rest rdf:nil, [ rdf:first 1 ; rdf:rest rdf:nil ] .",
        "_:x rdf:first 1, 2 ; rdf:rest rdf:nil .",
    ],
)
def test_cyclic_or_broken_cells_are_no_list_and_stay_triples(cells):
    text = f"{LENGTH} {{ [] rdf:first 1 }} => {{ :a :has 1 }} ."
    assert run(text, selected=triples(f":a :p _:x . {cells}"), rdf=True).facts == facts(":a :has 1 .")


def test_what_rdf_cannot_state_is_left_out_with_a_warning():
    inference = run("{} => { 1 :p :b . :a :p :b, { :a :p :b }, ({ :a :p :b }) } .", rdf=True)
    assert inference.facts == facts(":a :p :b .")
    assert inference.warnings == ["left out, because RDF cannot state it: 1 :p :b, and 2 more"]
