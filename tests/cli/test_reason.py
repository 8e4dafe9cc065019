import pytest
import rdflib

from tests.support.commands import fedsparql

PREFIX = "@prefix : <http://example.org/> .\n"
PARSERS = {"n3": "n3", "turtle": "turtle", "ntriples": "nt", "jsonld": "json-ld", "rdfxml": "xml"}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "facts.ttl").write_text(PREFIX + ":socrates a :Man .")
    (tmp_path / "rules.n3").write_text(PREFIX + "{ ?x a :Man } => { ?x a :Mortal } .")
    return lambda *arguments, **options: fedsparql(*arguments, cwd=tmp_path, **options)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")
@pytest.mark.parametrize("format_", PARSERS)
def test_only_what_is_inferred_is_printed(run, format_):
    printed = run("reason", "facts.ttl", "rules.n3", "--format", format_).stdout
    graph = rdflib.Graph().parse(data=printed, format=PARSERS[format_])
    assert [str(object_) for _, _, object_ in graph] == ["http://example.org/Mortal"]


def test_standard_input_and_a_built_in_set(run):
    axiom = PREFIX + ":Man <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal ."
    assert (
        ":socrates a :Animal ." in run("reason", "facts.ttl", "-", "urn:fedsparql:rdfs", input=axiom).stdout
    )


def test_a_proof(run):
    printed = run("reason", "facts.ttl", "rules.n3", "--proof", "--format", "table").stdout
    assert printed.index(":socrates a :Man") < printed.index(":socrates a :Mortal")
    assert "line 2" in printed


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("{ ?x a :Man } => { ?x :parent [ a :Man ] } .", "(max_inferred)"),
        ("{ ?x a :Man } => false .", ":socrates a :Man"),
        ("{ ?x <http://www.w3.org/2000/10/swap/math#summ> ?y } => { ?x a ?y } .", "line 2"),
        ("{ ?x a :Man => { } .", "line 2"),
    ],
)
def test_a_failure_prints_no_graph(run, rules, message):
    ended = run("reason", "facts.ttl", "-", "--max-inferred", 100, input=PREFIX + rules)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message in ended.stderr


def test_a_query_names_a_file_beside_it_and_warns_on_standard_error(run, tmp_path):
    (tmp_path / "q.rq").write_text("REASON <rules.n3> OVER { ?s ?p ?o } WHERE { ?s ?p ?o }")
    assert "Mortal" in run("query", "q.rq", "--data", "facts.ttl").stdout
    assert "rules.n3" in run("query", "q.rq", "--data", "facts.ttl", "--proof").stdout
    ended = run("query", "REASON <rules.n3> OVER { ?s <urn:p> ?o } WHERE { ?s ?p ?o }", "--data", "facts.ttl")
    assert (ended.returncode, "Mortal" in ended.stdout) == (0, False)
    assert "can never fire" in ended.stderr
