"""A partial answer is the exact answer without the sources that failed, and it says so."""

import threading

import pytest

from fedsparql import SourceError
from tests.support.answers import read_rows
from tests.support.commands import fedsparql, request, server
from tests.support.endpoints import RESULTS_JSON

QUERY = "SELECT ?o { :a v:p ?o }"


@pytest.fixture
def w(world):
    w = world(":a owl:sameAs x:a, y:a ; v:p 0 .", "x:a v:p 1 .", "y:a v:p 2 .", timeout=3)
    w.sources[1].respond = lambda _: (400, {}, b"no")
    return w


def options(w):
    return ["--data", w.data, "--source", w.sources[0].url, "--source", w.sources[1].url]


def test_in_python(w):
    result = w.federation.query(w.text(QUERY), partial=True)
    assert list(result.incomplete) == [w.sources[1].url]
    assert w.rows(QUERY, partial=True) == ["0", "1"]
    with pytest.raises(SourceError):
        w.rows(QUERY)
    w.sources[1].respond = None
    assert not w.federation.query(w.text(QUERY), partial=True).incomplete


def test_rows_that_came_before_the_failure_are_left_out(w):
    w.sources[1].respond = None
    w.rows(QUERY)
    rows = b'{"o": {"type": "literal", "value": "early"}},' * 9000
    start = b'{"head": {"vars": ["o"]}, "results": {"bindings": ['
    w.sources[1].respond = lambda _: (200, {"Content-Type": RESULTS_JSON}, start + rows + b"Exception")
    assert w.rows(QUERY, partial=True) == ["0", "1"]


def test_a_source_that_hangs_is_given_up_in_time(w):
    ended = threading.Event()
    w.sources[1].respond = lambda _: ended.wait(9) and None
    assert w.rows(QUERY, partial=True) == ["0", "1"]
    ended.set()


def test_a_failed_service_has_no_rows(w):
    query = "SELECT ?o { { SERVICE <0> { ?s ?p ?o } } UNION { SERVICE <1> { ?s ?p ?o } } }"
    assert w.rows(query, partial=True) == ["1"]


def test_on_the_command_line(w):
    done = fedsparql("query", w.text(QUERY), "--partial", *options(w))
    assert (done.returncode, len(read_rows(done.stdout, "tsv"))) == (0, 2)
    assert f"partial: source {w.sources[1].url}" in done.stderr


def test_over_http(w):
    with server(*options(w)) as running:
        reply = request(running.url, {"query": w.text(QUERY), "partial": "true"})
        assert request(running.url, {"query": w.text(QUERY)}).status == 502
    assert len(read_rows(reply.body)) == 2
    assert reply.headers["Fedsparql-Incomplete"] == w.sources[1].url
    assert reply.headers["Cache-Control"] == "no-store"
