"""What an operator sees and relies on."""

import json
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.answers import read_rows
from tests.support.commands import request, server
from tests.support.endpoints import held_port
from tests.support.processes import eventually

QUERY = "SELECT ?o { :a v:p ?o }"


@pytest.fixture
def w(world):
    return world(
        ":a owl:sameAs x:a ; v:p 0 ." + "".join(f":r{n} v:n {n} ." for n in range(3000)), "x:a v:p 1 ."
    )


def serving(w, *options, **more):
    return server("--data", w.data, "--source", w.sources[0].url, *options, **more)


def route(running, path):
    return request(running.url.replace("/sparql", path))


def held_query(w, running, pool):
    """A query that is under way until the event is set."""
    request(running.url, {"query": w.text(QUERY)})
    arrived, released = threading.Event(), threading.Event()
    w.sources[0].respond = lambda _: arrived.set() or (released.wait(20) and None)
    reply = pool.submit(request, running.url, {"query": w.text(QUERY)})
    assert arrived.wait(20)
    return reply, released


def test_it_listens_on_loopback_and_reports_health_and_metrics(w):
    with serving(w) as running:
        assert urlsplit(running.url).hostname == "127.0.0.1"
        for query in (QUERY, QUERY, "broken"):
            request(running.url, {"query": w.text(query)})
        assert json.loads(route(running, "/health").body) == {"status": "ok"}
        families = text_string_to_metric_families(route(running, "/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples["fedsparql_queries_total", "200"] == 2
    assert samples["fedsparql_queries_total", "400"] == 1
    assert samples["fedsparql_rows_total",] == 4
    assert samples["fedsparql_running_queries",] == 0
    assert samples["fedsparql_source_requests_total", w.sources[0].url] == len(w.sources[0].requests)


def test_each_query_is_one_line_in_the_log(w):
    with serving(w, stderr=subprocess.PIPE) as running:
        request(running.url, {"query": w.text(QUERY)})
        request(
            running.url, {"query": 'ASK {\n SERVICE <ftp://me:secret@127.0.0.1/> { ?s ?p """\nforged""" } }'}
        )
        running.process.terminate()
        *_, good, bad = running.process.stderr.read().splitlines()
    assert re.search(r'client=127.0.0.1 status=200 ms=\d+ rows=2 query="SELECT \?o { :a v:p \?o }"$', good)
    assert re.search('status=403 .*forged.* error="this server may not reach', bad)
    assert "secret" not in bad


def test_overload_gets_503_and_the_server_stays_healthy(w):
    with serving(w, "--max-queries", 1) as running, ThreadPoolExecutor() as pool:
        reply, released = held_query(w, running, pool)
        refused = request(running.url, {"query": "ASK {}"})
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert route(running, "/health").status == 200
        released.set()
        assert reply.result().status == 200
        assert eventually(lambda: request(running.url, {"query": "ASK {}"}).status == 200)


def test_sigterm_lets_a_query_under_way_finish(w):
    def refuses():
        try:
            return not route(running, "/health")
        except OSError:
            return True

    with serving(w) as running, ThreadPoolExecutor() as pool:
        reply, released = held_query(w, running, pool)
        running.process.terminate()
        assert eventually(refuses)
        released.set()
        assert len(read_rows(reply.result().body)) == 2
        assert running.process.wait() == 0


def test_two_servers_that_name_each_other_do_not_loop(w):
    with held_port() as port:
        second_url = f"http://127.0.0.1:{port}/sparql"
    options = ("--data", w.data, "--scope", "all", "--source")
    with server(*options, second_url) as first, server(*options, first.url, "--port", port):
        reply = request(first.url, {"query": w.text(QUERY)})
    assert reply.status == 502
    assert "loop" in reply.text


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")
def test_a_local_query_that_needs_too_much_memory_is_refused(w, tmp_path):
    (settings := tmp_path / "small.toml").write_text("store_memory = 64")
    with server("--data", w.data, "--config", settings) as running:
        reply = request(running.url, {"query": w.text("SELECT * { ?a v:n ?b . ?c v:n ?d } ORDER BY ?b ?d")})
        assert (reply.status, "store_memory" in reply.text) == (422, True)
        assert request(running.url, {"query": w.text(QUERY)}).status == 200
