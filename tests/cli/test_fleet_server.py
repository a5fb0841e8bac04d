# SPDX-License-Identifier: GPL-2.0
"""mrcctl fleet and a server that wants credentials, or fails: a relay before a real Prometheus."""
import base64
import contextlib
import gzip
import http.server
import json
import socket
import ssl
import threading
import time
import urllib.parse

import pytest

import prometheus
from daemon import fetch
from fleets import HOUR, deployed, history
from support import MIB, run


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """Its samples go on past the present, so that the default end of the history can be used."""
    now = int(time.time())
    with prometheus.running(tmp_path_factory.mktemp("prometheus")) as started:
        started.write(history([deployed("web")], now - 30 * HOUR, now + HOUR, now, 120))
        yield started


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@contextlib.contextmanager
def relay(real, meddle=lambda request: None, context=None):
    """meddle() may give a status, a body and headers to answer with in place of Prometheus's."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"])).decode()
            self.query = urllib.parse.parse_qs(form)["query"][0]
            self.answer = lambda: fetch(real.port, f"/api/v1/query?{form}").encode()
            requests.append(self)
            status, body, *headers = meddle(self) or (200, self.answer())
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **dict(headers)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    requests = []
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


def advised(url, *options):
    document = json.loads(run("mrcctl", "fleet", "--prometheus", url, "--json", *options).stdout)
    return document["workloads"][0]["advised_request"], document


def failure(url, *options, status=1):
    done = run("mrcctl", "fleet", "--prometheus", url, *options, status=status)
    assert not done.stdout
    return done.stderr


def test_token_and_authority(real, tmp_path):
    key, certificate, token = tmp_path / "key", tmp_path / "ca.pem", tmp_path / "token"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test",
        "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def guard(request):
        return None if request.headers["Authorization"] == "Bearer s3.cret" else (401, b"Unauthorized")

    with relay(real, guard, context) as (address, requests):
        url, trust = f"https://{address}", ("--ca-file", certificate)
        token.write_text("s3.cret\r\n", "utf-16")
        assert "--ca-file names" in failure(url, "--token-file", token) and not requests
        assert "PEM" in failure(url, "--ca-file", tmp_path / "absent")
        assert "--token-file gives" in failure(url, *trust)
        assert advised(url, *trust, "--token-file", token)[0] == 400 * MIB
        for text, words in ("wrong", "may have expired"), ("a\nHost: b", "one word"), ("\n", "one word"):
            token.write_text(text)
            assert words in failure(url, *trust, "--token-file", token)


def test_a_prefix_a_tenant_and_a_password_that_is_never_shown(real):
    with relay(real) as (address, requests):
        size, document = advised(f"http://me:hunter2@{address}/select/0/?dedup=true", "--header", "X-Scope-OrgID: shop")
    assert size == 400 * MIB and document["source"] == f"http://{address}/select/0"
    assert {(request.path, request.headers["X-Scope-OrgID"], request.headers["Authorization"]) for request in requests} \
        == {("/select/0/api/v1/query?dedup=true", "shop", "Basic " + base64.b64encode(b"me:hunter2").decode())}


def test_passing_failures_are_tried_again(real):
    faults = [(503, b"busy"), (429, b"", ("Retry-After", "0")), (200, b'{"status":', ("Content-Length", "999"))]

    def falter(request):
        if faults and len(requests) % 10 == 0:
            return faults.pop()
        return 200, gzip.compress(request.answer()), ("Content-Encoding", "gzip")

    with relay(real, falter) as (address, requests):
        assert advised(address)[0] == 400 * MIB and not faults


def test_a_query_that_times_out_on_the_server_is_split(real):
    refusal = 503, json.dumps({"status": "error", "errorType": "timeout", "error": "query timed out"}).encode()
    with relay(real, lambda request: refusal if "[21600s" in request.query else None) as (address, _):
        size, document = advised(address)
    assert size == 400 * MIB and document["workloads"][0]["settled_seconds"] == pytest.approx(30 * HOUR, abs=HOUR)


def test_a_server_that_never_answers_or_is_not_there():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert f"cannot read the fleet from http://{address}" in failure(address, "--timeout", "0.1")
        silent.listen()
        assert "--timeout waits longer" in failure(address, "--timeout", "1")


def success(result):
    return 200, json.dumps({"status": "success", "data": {"resultType": "vector", "result": result}}).encode()


@pytest.mark.parametrize("answer, words", [
    ((200, b"<html>Sign in</html>"), "not that of Prometheus's API"),
    ((404, b"404 page not found"), "HTTP 404"),
    ((302, b"", ("Location", "/login")), "/login, which is not followed"),
    ((400, b'{"status": "error", "error": "no \\u001b[2J"}'), "no \\x1b[2J"),
    ((422, b'{"status": "error", "error": "too many samples"}'), "too many samples; --namespace or --match"),
    ((200, b'{"status": "success"}'), "has no result"),
    (success([{"metric": {}, "value": [0, "many"]}]), "series 1 of its answer has no value"),
    ((200, b"[" * 100_000), "not that of Prometheus's API"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_failure_halfway_names_its_cause_and_spares_the_files(real, tmp_path, answer, words):
    (tmp_path / "patches").write_text("as it was")
    with relay(real, lambda request: answer if "size_bytes" in request.query else None) as (address, _):
        assert words in failure(address, "--patches", tmp_path / "patches")
    assert (tmp_path / "patches").read_text() == "as it was"


def test_an_endless_answer_is_cut_off(real):
    with relay(real, lambda _: (200, gzip.compress(b" " * (257 * MIB), 1), ("Content-Encoding", "gzip"))) as (address, _):
        assert "limit of 256 MiB" in failure(address)


@pytest.mark.parametrize("extra", [{"warnings": ["a store is down"]}, {"isPartial": True}])
def test_a_partial_answer_gives_no_advice(real, extra):
    def warn(request):
        if len(requests) == 20:
            return 200, json.dumps(json.loads(request.answer()) | extra).encode()
        return None

    with relay(real, warn) as (address, requests):
        size, document = advised(address)
    assert size is None and document["workloads"][0]["verdict"] == "partial" and "warns" in document["notes"][0]


@pytest.mark.parametrize("value", [None, "NaN", "+Inf", "-5"])
def test_no_limit_is_advised_without_the_unreclaimable_peak(real, value):
    names = {"namespace": "shop", "workload": "web", "container": "main"}
    answer = success([{"metric": names, "value": [0, value]}] if value else [])
    with relay(real, lambda request: answer if "unreclaimable" in request.query else None) as (address, _):
        assert advised(address)[1]["workloads"][0]["verdict"] == "unmeasured"


def test_wrong_usage_sends_nothing(real):
    with relay(real) as (address, requests):
        for options in (("--since", "5"), ("--namespace", 'a"}'), ("--match", "{a='b'}"), ("--header", "a: b\nc: d"),
                        ("--until", "yesterday"), ("--max-slowdown", "5"), ("--margin", "25"), ("--timeout", "0"),
                        ("--json", "--csv", "-"), ("--patches", "p", "--resize", "p")):
            failure(address, *options, status=2)
        assert "only http and https" in failure(f"ftp://{address}")
    assert not requests
