"""A malformed request gets a 4xx that says what is wrong, and leaves no traceback in the log."""

import gzip
import http.client
import socket
import subprocess
import zlib
from urllib.parse import urlsplit

import pytest

from fedsparql.server.protocol import MAX_BODY, MAX_PARAMETERS
from tests.support.answers import read_rows
from tests.support.commands import COMMAND, Reply

FORM = b"Content-Type: application/x-www-form-urlencoded"
DIRECT = b"Content-Type: application/sparql-query"
GZIP, CHUNKED = b"Content-Encoding: gzip", b"Transfer-Encoding: chunked"
ASK = b"query=ASK%7B%7D"
ECHO = 'SELECT ("é\\\\x41 +%" AS ?x) {}'


def get(parameters, *headers, host=b"here"):
    return b"\r\n".join((b"GET /sparql?" + parameters + b" HTTP/1.1", b"Host: " + host, *headers, b"", b""))


def post(body, *headers, parameters=b""):
    if not any(header.startswith((b"Content-Length", CHUNKED)) for header in headers):
        headers += (b"Content-Length: %d" % len(body),)
    return b"POST" + get(parameters, *headers).removeprefix(b"GET") + body


def chunks(*pieces):
    return b"".join(b"%x\r\n%b\r\n" % (len(piece), piece) for piece in pieces)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad-requests")
    (folder / "data.nt").write_text("<x:a> <x:p> <x:b> .\n")
    command = [*COMMAND, "serve", "--port", "0", "--data", folder / "data.nt"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            url = urlsplit(next(line for line in process.stdout if line.startswith("Serving")).split()[1])
            yield (url.hostname, url.port), folder / "log"
        finally:
            process.terminate()


@pytest.fixture
def send(running):
    address, log = running
    logged = len(log.read_bytes())

    def exchange(message):
        with socket.create_connection(address, timeout=30) as connection:
            connection.sendall(message)
            with http.client.HTTPResponse(connection) as response:
                response.begin()
                return Reply(response.status, response.headers, response.read())

    yield exchange
    assert exchange(get(ASK)).status == 200
    assert b"Traceback" not in log.read_bytes()[logged:]


BAD = {
    "not UTF-8 in the URL": (get(b"query=%FF"), 400, "UTF-8"),
    "a raw byte in the URL": (get(b"query=\xff"), 400, ""),
    "not UTF-8 in a name": (get(ASK + b"&%C3=1"), 400, "UTF-8"),
    "not UTF-8 in a form": (post(b"query=ASK{}#\xe9", FORM), 400, "UTF-8"),
    "not UTF-8 in a body": (post(b"ASK {} #\xe9", DIRECT), 400, "UTF-8"),
    "a surrogate": (get(ASK + b"%23%ED%A0%80"), 400, "UTF-8"),
    "undeclared UTF-16": (post("ASK {}".encode("utf-16"), DIRECT), 400, "UTF-8"),
    "UTF-16 with no BOM": (post("ASK {}".encode("utf-16-le"), DIRECT), 400, "line 1"),
    "a stray percent sign": (get(ASK + b"%23100%zz"), 400, "%25"),
    "a cut escape": (post(ASK + b"%2", FORM), 400, "%25"),
    "declared UTF-16": (post("ASK {}".encode("utf-16"), DIRECT + b"; charset=UTF-16"), 415, "'utf-16'"),
    "declared Latin-1": (post(ASK + b"%23%C3%A9", FORM + b"; charset=ISO-8859-1"), 415, "UTF-8"),
    "an unknown charset": (post(b"ASK {}", DIRECT + b"; charset=klingon"), 415, "'klingon'"),
    "a charset that is not text": (post(b"ASK {}", DIRECT + b'; charset="\xff"'), 415, "UTF-8"),
    "an encoded charset": (post(b"ASK {}", DIRECT + b"; charset*=x'y'%FF"), 415, "UTF-8"),
    "gzip": (post(gzip.compress(b"ASK {}"), DIRECT, GZIP), 415, "uncompressed"),
    "deflate": (post(zlib.compress(b"ASK {}"), DIRECT, b"Content-Encoding: deflate"), 415, "uncompressed"),
    "an unknown coding": (post(b"ASK {}", DIRECT, b"Content-Encoding: lzma"), 415, "uncompressed"),
    "a gzip bomb": (post(gzip.compress(b" " * 2**20) * 200, DIRECT, GZIP), 415, "uncompressed"),
    "multipart": (post(b"--b--\r\n", b"Content-Type: multipart/form-data; boundary=b"), 415, "sparql-query"),
    "no media type": (post(b"ASK {}"), 415, "sparql-query"),
    "a broken media type": (post(b"ASK {}", b'Content-Type: ;;="\xff/(('), 415, "sparql-query"),
    "a bare query as a form": (post(b"ASK {}", FORM), 400, "send the query itself as"),
    "an empty body": (post(b"", DIRECT), 400, "the text ends"),
    "two queries": (post(ASK + b"&" + ASK, FORM), 400, "exactly once"),
    "a query in the URL and the body": (post(b"ASK {}", DIRECT, parameters=ASK), 400, "exactly once"),
    "two scopes": (get(ASK + b"&scope=all&scope=linked"), 400, "given once"),
    "two switches": (get(ASK + b"&proof=true&proof=false"), 400, "given once"),
    "too many parameters": (post(ASK + b"&a" * MAX_PARAMETERS, FORM), 400, "10,000 parameters"),
    "a relative graph": (get(ASK + b"&named-graph-uri=g"), 400, "absolute IRI"),
    "a bad host": (get(ASK, host=b"a b:\xff"), 400, "Host"),
    "a bad host and no query": (get(b"", host=b"[:"), 400, "Host"),
    "a long body": (post(b" " * (MAX_BODY + 1), DIRECT), 413, "4,194,304 bytes"),
    "a long body, not yet sent": (post(b"", DIRECT, b"Content-Length: 99999999999"), 413, "4,194,304 bytes"),
    "chunks without end": (post(chunks(*[b" " * 2**20] * 5), DIRECT, CHUNKED), 413, "4,194,304 bytes"),
    "a bad chunk": (post(b"zz\r\nASK {}\r\n", DIRECT, CHUNKED), 400, ""),
    "a bad length": (post(b"ASK {}", DIRECT, b"Content-Length: -6"), 400, "Content-Length"),
    "a bad header": (get(ASK, b"no colon"), 400, "header"),
    "a long header": (get(ASK, b"Accept: " + b"a" * 10_000), 400, "bytes"),
    "a space in the URL": (get(b"query=ASK {}"), 400, ""),
}


@pytest.mark.parametrize("name", BAD)
def test_a_malformed_request_gets_its_status_and_a_reason(send, name):
    message, status, reason = BAD[name]
    reply = send(message)
    assert reply.status == status
    assert reason in reply.text
    assert reply.text.strip()


@pytest.mark.parametrize("coding", [b"gzip", b"deflate", b"br", b"zstd"])
def test_a_body_that_is_not_compressed_as_it_says(send, coding):
    assert send(post(b"ASK {}", DIRECT, b"Content-Encoding: " + coding)).status in (400, 415)


def test_a_client_that_leaves_in_the_middle_of_its_body(running, send):
    with socket.create_connection(running[0]) as connection:
        connection.sendall(post(b"ASK", DIRECT, b"Content-Length: 6"))
    assert send(get(ASK)).status == 200


@pytest.mark.parametrize(
    "message",
    [
        post(ECHO.encode("utf-8-sig"), DIRECT + b'; Charset="UTF8"', b"Content-Encoding: identity"),
        post(ECHO.encode().ljust(MAX_BODY), DIRECT),
        post(chunks(ECHO.encode()[:10], ECHO.encode()[10:], b""), DIRECT, CHUNKED),
        post(b"&&x&query=" + ECHO.replace("%", "%25").replace("+", "%2b").encode(), FORM),
        post(ECHO.replace("é", "\\u00e9").encode(), DIRECT + b"; charset=ISO-8859-1"),
    ],
    ids=["a BOM", "at the limit", "a letter across chunks", "barely encoded", "ASCII as Latin-1"],
)
def test_what_is_only_unusual_is_read_exactly(send, message):
    assert read_rows(send(message).body) == [{"x": '"é\\\\x41 +%"'}]


def test_the_endpoint_is_the_base(send):
    assert read_rows(send(post(b"SELECT (<a> AS ?x) {}", DIRECT)).body) == [{"x": "<http://here/a>"}]


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        (b"", "application/sparql-results+json"),
        (b"text/html, image/gif, *; q=.2", "application/sparql-results+json"),
        (b",, TEXT/CSV ;; Q=0.5 ,", "text/csv"),
        (b'application/json;profile="a,b;q=1";q=0.1, text/csv;q=0.2', "text/csv"),
        (b"application/json;q=nan, application/xml;q=1e999, text/*;q=, text/csv;q=0.1", "text/csv"),
        (b"*/*;q=0", None),
        (b"text/csv;q=-1", None),
        (b'\xff/;"=,', None),
    ],
)
def test_an_odd_accept_header(send, accept, media_type):
    reply = send(get(b"query=SELECT*%7B%7D", b"Accept: " + accept))
    expected = (200, media_type) if media_type else (406, "text/plain")
    assert (reply.status, reply.headers.get_content_type()) == expected
