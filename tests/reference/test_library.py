"""The reference gives the library case's worked answers."""

import pathlib
import re

import pyoxigraph as ox
import pytest

from tests.reference.queries import SCOPES, answer
from tests.reference.syntax import Bind, Exists, Filter, Optional, Path, Pattern, Select, Union, call
from tests.reference.terms import SAME_AS, TYPE, is_blank
from tests.reference.world import Mapping, Rule, Source, World

CASE = pathlib.Path(__file__).parents[1] / "cases" / "library"
ENCYCLOPEDIA = "http://encyclopedia.example/sparql"
CATALOGUE = "http://catalogue.example/sparql"
NAMESPACES = {
    prefix: namespace
    for file in [*CASE.glob("*.ttl"), *CASE.glob("queries/*.rq")]
    for prefix, namespace in re.findall(r"(?i)prefix (\w+): <(.*?)>", file.read_text())
}


def term(text):
    prefix, colon, local = text.partition(":")
    return f"<{NAMESPACES[prefix]}{local}>" if colon else {"a": TYPE}.get(text, text)


def bgp(text):
    return tuple(Pattern(*map(term, pattern.split())) for pattern in text.split(" . "))


def select(variables, text, *rest):
    return Select((*bgp(text), *rest), tuple(variables.split()))


LIBRARY = World(
    local=(CASE / "local.ttl").read_text(),
    base=("http://library.example/",),
    sources=(
        Source(ENCYCLOPEDIA, (CASE / "encyclopedia.ttl").read_text()),
        Source(CATALOGUE, (CASE / "catalogue.ttl").read_text()),
    ),
    rules=(
        Rule(
            ENCYCLOPEDIA,
            (Mapping((term("lib:name"), term("skos:prefLabel")), (term("foaf:name"),), "STR"),),
            restriction=(((TYPE,), term("foaf:Person")),),
            classes=((term("lib:type"), '"person"'),),
        ),
        Rule(
            CATALOGUE,
            (Mapping((term("dct:title"),), (term("schema:name"),), "LCASE"),),
            restriction=(((TYPE,), term("schema:Book")),),
            classes=((TYPE, term("lib:Book")),),
        ),
    ),
)
BORN_IN = Path("/", (term("dct:creator"), term("eo:birthPlace"), Path("+", (term("eo:partOf"),))))
QUERIES = {
    "01": select("?book ?year", "?book dct:creator ?author . ?author eo:birthYear ?year"),
    "02": select("?who ?name", "?who lib:name ?concept . ?concept skos:prefLabel ?name"),
    "03": select("?who", '?who lib:type "person"'),
    "04": select("?book ?title", "?book a lib:Book . ?book dct:title ?title"),
    "05": select(
        "?author ?title ?publisher",
        "?book eo:writer ?author . ?book rdfs:label ?title",
        Optional(bgp("?book eo:publisher ?publisher")),
    ),
    "06": select("?name ?place", "?who foaf:name ?name . ?who eo:birthPlace ?p . ?p rdfs:label ?place"),
    "07": select(
        "?book ?price ?year",
        "?book dct:creator ?author . ?book schema:offers ?offer . ?offer schema:price ?price"
        ' . ?offer schema:priceCurrency "EUR" . ?author eo:birthYear ?year',
    ),
    "08": Select(
        bgp("?who eo:birthYear ?year"), ("?year", Bind(call("COUNT", "*"), "?people")), group_by=("?year",)
    ),
    "09": select(
        "?book", "?book a lib:Book", Filter(Exists(bgp("?book schema:offers ?offer"), negated=True))
    ),
    "10": Select((Pattern("?book", BORN_IN, term("enc:England")),)),
    "11": select("?alias", "id:frankenstein owl:sameAs ?alias"),
    "12": select("?book", "?book dct:creator enc:Mary_Godwin"),
    "13": select("?year", "enc:Leo_Tolstoy eo:birthYear ?year"),
    "14": select("?p ?o", "id:verne ?p ?o"),
    "15": select(
        "?book ?title",
        "?book dct:creator ?author",
        Union((bgp("?book dct:title ?title"), bgp("?book rdfs:label ?title"))),
    ),
    "16": select(
        "?who ?same ?year", '?who lib:type "person" . ?who owl:sameAs ?same . ?same eo:birthYear ?year'
    ),
    "17": Select((Pattern("?other", SAME_AS, term("id:frankenstein")),)),
}


def masked(rows):
    """The case's files write every blank node as `_:b`."""
    return sorted(sorted((v, "_:b" if is_blank(term) else term) for v, term in row.items()) for row in rows)


@pytest.mark.parametrize("scope", SCOPES)
@pytest.mark.parametrize("number", QUERIES)
def test_the_answer_is_the_worked_one(number, scope):
    (file,) = CASE.glob(f"queries/{number}-*.{scope}.tsv")
    solutions = ox.parse_query_results(path=file, format=ox.QueryResultsFormat.TSV)
    variables = [variable.value for variable in solutions.variables]
    expected = [{v: str(row[v]) for v in variables if row[v] is not None} for row in solutions]
    assert masked(answer(LIBRARY, QUERIES[number], scope)) == masked(expected)
