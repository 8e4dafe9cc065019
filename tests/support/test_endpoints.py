import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, IncompleteRead
from urllib.parse import urlencode, urlsplit

import pytest

from tests.support.endpoints import Endpoint, dead_url, oxigraph_server

DATA = "<urn:a> <urn:p> [ <urn:q> 1 ] , [ <urn:q> 2 ] . <urn:g> { <urn:a> <urn:r> 3 }"

both_engines = pytest.mark.parametrize("keep_spelling", [False, True])


def connect(url):
    return closing(HTTPConnection(urlsplit(url).netloc, timeout=10))


def post(url, query):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    with connect(url) as connection:
        connection.request("POST", urlsplit(url).path, urlencode({"query": query}), headers)
        response = connection.getresponse()
        return response.status, response.read()


def values(url, query):
    status, body = post(url, query)
    assert status == 200, body
    return sorted(term["value"] for row in json.loads(body)["results"]["bindings"] for term in row.values())


def test_one_connection_serves_many_requests_and_ends_with_the_endpoint():
    with Endpoint(DATA) as endpoint, connect(endpoint.url) as connection:
        for _ in range(2):
            connection.request("GET", "/sparql?" + urlencode({"query": "ASK { ?s ?p 1 }"}))
            assert json.load(connection.getresponse())["boolean"]
        kept = connection.sock.dup()
    with kept:
        assert kept.recv(1) == b""
    assert endpoint.requests == ["ASK { ?s ?p 1 }"] * 2


@both_engines
def test_blank_node_labels_collide_across_replies(keep_spelling):
    with Endpoint(DATA, keep_spelling=keep_spelling) as endpoint:
        assert values(endpoint.url, "SELECT ?s { ?s ?p 1 }") == ["b0"]
        assert values(endpoint.url, "SELECT ?s { ?s ?p 2 }") == ["b0"]
        assert values(endpoint.url, "SELECT ?s ?o { ?s <urn:q> [] . [] ?p ?s }") == ["b0", "b1"]
        assert post(endpoint.url, "CONSTRUCT WHERE { ?s ?p 2 }")[1].startswith(b"_:b0 ")


@both_engines
def test_named_graphs_are_apart_from_the_default_graph(keep_spelling):
    with Endpoint(DATA, keep_spelling=keep_spelling) as endpoint:
        assert values(endpoint.url, "SELECT ?o { ?s <urn:r> ?o }") == []
        assert values(endpoint.url, "SELECT ?g { GRAPH ?g { ?s ?p ?o } }") == ["urn:g"]
        assert values(endpoint.url, "SELECT ?o FROM <urn:g> { ?s ?p ?o }") == ["3"]


@both_engines
def test_bad_syntax_and_keywords_that_a_source_may_lack_are_refused(keep_spelling):
    with Endpoint(keep_spelling=keep_spelling) as endpoint:
        assert post(endpoint.url, "ASK {")[0] == 400
        assert post(endpoint.url, f"ASK {{ service <{endpoint.url}> {{ }} }}")[0] == 400
        assert post(endpoint.url, "ASK { ?s ?p ?o LATERAL { ?o ?p ?s } }")[0] == 400


def test_keywords_are_told_from_names_strings_and_comments():
    query = "PREFIX service: <urn:service#> ASK { ?service service:lateral 'SERVICE' } # SERVICE"
    with Endpoint() as endpoint:
        assert post(endpoint.url, query)[0] == 200


def test_literals_keep_their_spelling_on_request():
    literal = '"01"^^<http://www.w3.org/2001/XMLSchema#int>'
    with Endpoint(f"<urn:a> <urn:p> {literal} .", keep_spelling=True) as endpoint:
        assert values(endpoint.url, "SELECT ?o { ?s ?p ?o }") == ["01"]
        assert values(endpoint.url, f"SELECT ?s {{ ?s ?p {literal} }}") == ["urn:a"]


def test_loading_replaces_the_content(tmp_path):
    file = tmp_path / "data.ttl"
    file.write_text("<urn:b> <urn:p> 4 .")
    with Endpoint(DATA) as endpoint:
        endpoint.load(file)
        assert values(endpoint.url, "SELECT ?o { ?s ?p ?o }") == ["4"]


def test_replies_can_be_delayed():
    with Endpoint() as endpoint:
        endpoint.delay = 0.05
        start = time.monotonic()
        post(endpoint.url, "ASK {}")
        assert time.monotonic() - start >= 0.05


def test_a_hook_can_fail_a_request_or_cut_its_reply():
    faults = {"ASK { }": (503, {}, b"busy"), "ASK {  }": (200, {"content-length": "99"}, b"{")}
    with Endpoint() as endpoint:
        endpoint.respond = faults.get
        assert post(endpoint.url, "ASK {}")[0] == 200
        assert post(endpoint.url, "ASK { }") == (503, b"busy")
        with pytest.raises(IncompleteRead):
            post(endpoint.url, "ASK {  }")


def test_a_hook_that_blocks_holds_up_no_other_request():
    barrier = threading.Barrier(20, timeout=10)

    def wait_for_the_others(query):
        barrier.wait()

    with Endpoint() as endpoint, ThreadPoolExecutor(barrier.parties) as pool:
        endpoint.respond = wait_for_the_others
        replies = pool.map(post, [endpoint.url] * barrier.parties, ["ASK {}"] * barrier.parties)
        assert {status for status, _ in replies} == {200}


def test_the_oxigraph_server_serves_files(tmp_path):
    file = tmp_path / "data.trig"
    file.write_text(DATA)
    with oxigraph_server(file) as url:
        assert values(url, "SELECT ?o { ?s <urn:q> ?o }") == ["1", "2"]


def test_a_dead_url_refuses_connections():
    with dead_url() as url, pytest.raises(ConnectionRefusedError):
        post(url, "ASK {}")
