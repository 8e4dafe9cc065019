import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.answers import read_rows
from tests.support.commands import fedsparql, request, server
from tests.support.processes import descendants, eventually, needs_proc

pytestmark = needs_proc
QUERY = "SELECT ?o { :a v:p ?o }"


@pytest.fixture
def w(world):
    return world(":a owl:sameAs x:a ; v:p 0 .", "x:a v:p 1 .")


@pytest.fixture
def running(w):
    with server(
        "--data", w.data, "--source", w.sources[0].url, "--workers", 3, stderr=subprocess.DEVNULL
    ) as it:
        yield it


def further_workers(running):
    commands = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in descendants(running.process.pid)}
    return [pid for pid, command in commands.items() if "server.worker" in command]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def by_worker(running, name):
    families = text_string_to_metric_families(request(running.url.replace("/sparql", "/metrics")).text)
    return {s.labels["worker"]: s.value for family in families for s in family.samples if s.name == name}


def test_each_worker_answers_and_any_shows_the_metrics_of_all(w, running):
    everyone = [running.process.pid, *further_workers(running)]
    for awake in everyone:
        others = [pid for pid in everyone if pid != awake]
        try:
            for pid in others:
                os.kill(pid, signal.SIGSTOP)
            assert len(read_rows(request(running.url, {"query": w.text(QUERY)}).body)) == 2
        finally:
            for pid in others:
                os.kill(pid, signal.SIGCONT)
    assert eventually(lambda: by_worker(running, "fedsparql_rows_total") == {"0": 2, "1": 2, "2": 2})


def test_a_worker_that_dies_is_started_again(w, running):
    os.kill(dead := further_workers(running)[0], signal.SIGKILL)
    assert eventually(lambda: has_ended(dead))
    assert request(running.url, {"query": w.text(QUERY)}).status == 200
    assert eventually(lambda: len(by_worker(running, "fedsparql_rows_total")) == 3)


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_server(running, end):
    started = descendants(running.process.pid)
    running.process.send_signal(end)
    assert running.process.wait() == (-end if end == signal.SIGKILL else 0)
    assert eventually(lambda: all(map(has_ended, started)))


def test_the_queries_under_way_are_finished_on_sigterm(w, running):
    released = threading.Event()
    w.sources[0].respond = lambda _: released.wait(20) and None
    with ThreadPoolExecutor(6) as pool:
        replies = [pool.submit(request, running.url, {"query": w.text(QUERY)}) for _ in range(6)]
        assert eventually(lambda: sum(by_worker(running, "fedsparql_running_queries").values()) == 6)
        running.process.terminate()
        threading.Timer(0.3, released.set).start()
    assert [reply.result().status for reply in replies] == [200] * 6


def test_workers_cannot_outnumber_the_requests_that_a_source_takes_at_a_time(w, tmp_path):
    (config := tmp_path / "fedsparql.toml").write_text(
        f'[[sources]]\nurl = "{w.sources[0].url}"\nconcurrency = 2'
    )
    refused = fedsparql("serve", "--config", config, "--data", w.data, "--port", 0, "--workers", 3)
    assert refused.returncode == 1
    assert "3 workers cannot share the concurrency of 2" in refused.stderr
