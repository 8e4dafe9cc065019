"""Runs one W3C evaluation test, through the product or through plain Oxigraph."""

import csv
import io
import re
from contextlib import ExitStack

import pyoxigraph as ox

from fedsparql import Federation
from tests.reference.compare import difference
from tests.support.answers import read_rows, rows_of
from tests.support.endpoints import Endpoint, dead_url
from tests.support.manifests import W3C_SPARQL, read_manifest

_RS = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"
_MANIFESTS = (
    "sparql10/manifest-evaluation.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/manifest-sparql11-results.ttl",
    "sparql11/manifest-sparql11-fed.ttl",
)
ENTRIES = list(
    {
        entry.id: entry
        for name in _MANIFESTS
        for entry in read_manifest(W3C_SPARQL / name)
        if entry.type in ("QueryEvaluationTest", "CSVResultFormatTest")
    }.values()
)


def through_product(entry, folder, dealt_out):
    """How the answer differs from the expected one, or None."""
    default, named = _quads(entry)
    with ExitStack() as stack:
        sources = [stack.enter_context(Endpoint(hand)).url for hand in (_deal(default) if dealt_out else ())]
        endpoints = {
            name: stack.enter_context(Endpoint(_text(q for file in files for q in _parse(file)))).url
            for name, files in entry.service_data.items()
        }
        (folder / "local.nq").write_text(_text(named if dealt_out else default + named))
        federation = Federation(
            data=folder / "local.nq",
            sources=sources,
            endpoints=_all_on_loopback(entry, endpoints, stack),
            scope="all",
            union_default_graph=False,
        )
        result = stack.enter_context(federation).query(_query(entry))
    if entry.result.suffix == ".csv":
        return difference(*(_csv_rows(each) for each in (entry.result.read_bytes(), result.serialize("csv"))))
    if _is_graph(entry):
        return _compare(entry, _triples(ox.parse(result.serialize("ntriples"), ox.RdfFormat.N_TRIPLES)))
    name, extension = {".srx": ("xml", "srx"), ".tsv": ("tsv", "tsv")}.get(
        entry.result.suffix, ("json", "srj")
    )
    return _compare(entry, read_rows(result.serialize(name), extension))


def through_oxigraph(entry):
    assert "SERVICE" not in _query(entry)
    store = ox.Store()
    store.extend(quad for quads in _quads(entry) for quad in quads)
    result = store.query(_query(entry))
    if entry.result.suffix == ".csv":
        written = result.serialize(format=ox.QueryResultsFormat.CSV)
        return difference(_csv_rows(entry.result.read_bytes()), _csv_rows(written))
    if isinstance(result, ox.QueryTriples):
        return _compare(entry, _triples(result))
    return _compare(entry, bool(result) if isinstance(result, ox.QueryBoolean) else rows_of(result))


def _query(entry):
    return f"BASE <{entry.query.as_uri()}>\n{entry.query.read_text()}"


def _is_graph(entry):
    return entry.result.suffix in (".ttl", ".rdf") and _RS not in entry.result.read_text()


def _all_on_loopback(entry, endpoints, stack):
    """An endpoint that the test names and does not serve is one that fails."""
    files = (entry.query, *entry.data) if "SERVICE" in _query(entry) else ()
    named = {url for file in files for url in re.findall(r"<(https?://[^>]*sparql[^>]*)>", file.read_text())}
    return {url: stack.enter_context(dead_url()) for url in named - endpoints.keys()} | endpoints


def _parse(path):
    return ox.parse(path=path, base_iri=path.as_uri(), rename_blank_nodes=True)


def _text(quads):
    return "".join(f"{quad} .\n" for quad in quads)


def _quads(entry):
    """The default graph and the named graphs, among which are the files that FROM names."""
    in_from = re.findall(r"FROM\s+(?:NAMED\s+)?<([^>:]*)>", entry.query.read_text(), re.IGNORECASE)
    files = dict.fromkeys((*entry.graph_data, *(entry.query.parent / name for name in in_from)))
    named = [ox.Quad(*quad.triple, ox.NamedNode(file.as_uri())) for file in files for quad in _parse(file)]
    return [quad for file in entry.data for quad in _parse(file)], named


def _deal(quads):
    """Two hands, taking turns. Triples that share a blank node go together."""
    groups = []
    for quad in quads:
        blanks = {term for term in quad.triple if isinstance(term, ox.BlankNode)}
        touched = [group for group in groups if group[0] & blanks]
        groups = [group for group in groups if not group[0] & blanks]
        groups.append((blanks.union(*(b for b, _ in touched)), [quad, *(q for _, qs in touched for q in qs)]))
    return [_text(quad for _, members in groups[hand::2] for quad in members) for hand in (0, 1)]


def _triples(quads):
    return [{"s": str(quad.subject), "p": str(quad.predicate), "o": str(quad.object)} for quad in quads]


def _csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode(), newline="")))


def _compare(entry, actual):
    expected = _expected(entry)
    if isinstance(expected, bool):
        return None if actual is expected else f"expected {expected}"
    if "REDUCED" in _query(entry):  # Any number of copies from one upwards is right.
        expected, actual = (
            [dict(r) for r in {frozenset(r.items()) for r in rows}] for rows in (expected, actual)
        )
    is_ordered = re.search(r"ORDER\s+BY[^}]*$", _query(entry), re.IGNORECASE) and not _is_graph(entry)
    return difference(_by_value(expected), _by_value(actual), ordered=bool(is_ordered))


def _by_value(rows):
    """SPARQL leaves open how a computed number is spelt, so 1.0 and 1.00 are the same answer. 1 is not."""

    def canonical(term):
        found = re.fullmatch(r'"([-+.\deE]+)"(\^\^<[^>]*#(?:integer|decimal|float|double)>)', term)
        return f'"{float(found[1])}"{found[2]}' if found else term

    return [{name: canonical(term) for name, term in row.items()} for row in rows]


def _expected(entry):
    if entry.result.suffix not in (".ttl", ".rdf"):
        return read_rows(entry.result.read_bytes(), entry.result.suffix[1:])
    if _is_graph(entry):
        return _triples(set(_parse(entry.result)))
    facts = {}
    for quad in _parse(entry.result):
        facts.setdefault(quad.predicate.value.removeprefix(_RS), {}).setdefault(quad.subject, []).append(
            quad.object
        )
    if "boolean" in facts:
        return next(iter(facts["boolean"].values()))[0].value == "true"
    solutions = next(iter(facts.get("solution", {}).values()), [])
    if "index" in facts:
        solutions.sort(key=lambda solution: int(facts["index"][solution][0].value))
    return [
        {
            facts["variable"][b][0].value: str(facts["value"][b][0])
            for b in facts.get("binding", {}).get(each, ())
        }
        for each in solutions
    ]
