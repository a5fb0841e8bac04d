# SPDX-License-Identifier: GPL-2.0
"""Input past each stated limit is refused by name, in little memory and little CPU time."""
import gzip
import json
import resource

import pytest

from daemon import serving
from support import GIB, KIB, MIB, run

CAP_BYTES = 256 * MIB  # of address space, of which the libraries take about 60 MiB
CAP_SECONDS = 10
CURVE = {"format": "mrc-curve", "version": 1, "unit": "bytes", "block": 1, "clock": "references"}

# Each reader: the file, the command that reads it, and the most bytes that the manual allows.
READERS = {
    "curve": ("in", "mrcctl advise memory --curve in", "64 MiB"),
    "applied plan": ("in", "mrcctl apply --dry-run --state-dir . in", "64 MiB"),
    "simulated plan": ("in", "mrcsim mix keys --size 8 --plan in", "64 MiB"),
    "reported plan": ("in", "mrcctl report --plan in", "64 MiB"),
    "journal": ("apply/memory.json", "mrcctl revert --dry-run --state-dir .", "64 MiB"),
    "profiles": ("in", "mrcctl profiles import --state-dir . in", "1 GiB"),
    "log": ("in", "mrcsim persist in", "256 MiB"),
    "configuration": ("in", "mrcd --check --config in", "1 MiB"),
    "schemata": ("schemata", "mrcctl apply --dry-run --state-dir . --resctrl-root . plan", "64 MiB"),
    "trace": ("in", "mrcsim curve in", None),
}
JSON_READERS = ["curve", "applied plan", "simulated plan", "reported plan", "journal"]


def cap(most_bytes=CAP_BYTES):
    resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))


@pytest.fixture
def refusal(tmp_path):
    """Gives a reader its file, which `fill` writes, and returns the message."""
    (tmp_path / "apply").mkdir(mode=0o700)
    (tmp_path / "info/L3").mkdir(parents=True)
    (tmp_path / "keys").write_text("1\n2\n")
    (tmp_path / "plan").write_text('{"groups": [{"jobs": ["a"], "mask": "1"}]}')

    def refuse(reader, fill):
        name, command, _ = READERS[reader]
        path = tmp_path / name
        fill(path) if callable(fill) else path.write_text(fill)
        message = run(*command.split(), cwd=tmp_path, preexec_fn=cap, status=1).stderr
        path.unlink()
        assert f"{name}:" in message
        return " ".join(message.split())

    return refuse


@pytest.mark.parametrize("reader", [name for name, (*_, limit) in READERS.items() if limit])
def test_a_file_one_byte_too_large(refusal, reader):
    limit = READERS[reader][2]
    number, unit = limit.split()

    def fill(path):
        with path.open("wb") as file:
            file.truncate(int(number) * {"MiB": MIB, "GiB": GIB}[unit] + 1)

    assert ("too large" if reader == "schemata" else f"limit of {limit}") in refusal(reader, fill)


@pytest.mark.parametrize("reader", ["curve", "journal", "configuration"])
def test_an_endless_file(refusal, reader):
    assert f"limit of {READERS[reader][2]}" in refusal(reader, lambda path: path.symlink_to("/dev/zero"))


@pytest.mark.parametrize("reader", [*JSON_READERS, "profiles"])
def test_deep_json(refusal, reader):
    assert "depth" in refusal(reader, "[" * 2049 + "]" * 2049)


@pytest.mark.parametrize("reader", JSON_READERS)
def test_dense_json(refusal, reader):
    assert "2,097,152 objects and lists" in refusal(reader, "[" + "{}," * (2 * MIB) + "0]")
    assert "8,388,608 values" in refusal(reader, "[" + "0," * (8 * MIB) + "0]")


def test_text_is_not_counted_as_values(tmp_path):
    curve = {**CURVE, "comment": '\\"' + "{," * (3 * MIB), "points": [{"size": 1, "miss_rate": 1}]}
    (tmp_path / "in").write_text(json.dumps(curve))
    run("mrcctl", "diff", tmp_path / "in", tmp_path / "in", preexec_fn=cap)


def test_json_that_outgrows_the_memory(refusal):
    assert "not enough memory" in refusal("curve", "[" + "{}," * (2 * MIB - 2) + "0]")


def test_one_point_too_many(tmp_path):
    """The points are parsed before they are counted, and a million take half a gigabyte."""
    points = ",".join(f'{{"size":{size},"miss_rate":0}}' for size in range(1, 1_000_002))
    done = run("mrcctl", "advise", "memory", "--curve", "-", preexec_fn=lambda: cap(768 * MIB),
               input=f'{json.dumps(CURVE)[:-1]}, "points": [{points}]}}', status=1)
    assert "more than 1000000 points" in done.stderr


def bomb(path):
    """A line of 1 GiB."""
    path.write_bytes(gzip.compress(b"1\n2\n") + gzip.compress(b"x" * MIB) * KIB)


@pytest.mark.parametrize("reader, fill, message", [
    ("trace", bomb, "256 KiB"),
    ("trace", "key,size\n1,2\n" + "," * 256 + "1\n", "256 fields"),
    ("applied plan", json.dumps({"slices": [[f"j{i}"] for i in range(10_001)]}), "10000"),
    ("schemata", "L3:" + ";".join(f"{i}=1" for i in range(8193)), "8192 domains"),
    ("configuration", "[watch]\nunits = " + "x" * 190, "197 bytes"),
    ("configuration", "[watch]\n" + "units = x\n" * 4097, "4096 patterns"),
    ("log", "".join(f"p{i},1,1,1\n" for i in range(100_001)), "100000 programs"),
    ("profiles", json.dumps({"format": "mrc-profiles", "version": 1, "profiles": [
        {"name": "a", "key": "a", "level": "memory", "owner": 0, "updated": 0, "runs": 1,
         "seconds": 1, "curve": {**CURVE, "points": ",".join(f"{i + 1} 0 0" for i in range(129))}}]}),
     "1 to 128"),
], ids=lambda value: value[:16] if isinstance(value, str) else "")
def test_one_too_many(refusal, reader, fill, message):
    assert message in refusal(reader, fill)


@pytest.fixture
def daemon(tmp_path_factory, monkeypatch):
    """It may grow by 48 MiB."""
    monkeypatch.setenv("MRCD_NO_BPF", "1")
    with serving(tmp_path_factory.mktemp("d")) as running:
        pid = running.process.pid
        with open(f"/proc/{pid}/statm") as statm:
            most = int(statm.read().split()[0]) * resource.getpagesize() + 48 * MIB
        resource.prlimit(pid, resource.RLIMIT_AS, (most, most))
        yield running


@pytest.mark.parametrize("item, count", [("{},", 128 * KIB), ("{},", MIB), ("0,", 512 * KIB), ("[", 2048)])
def test_a_dense_or_deep_request(daemon, item, count):
    client, before = daemon.connect(), daemon.resident_bytes(peak=True)
    padding = item * count + "0" + "]" * (item * count).count("[")
    client.socket.sendall(b'{"method": "io.mrcd.Monitor.List", "a": [%s]}\0' % padding.encode())
    assert client.receive()["error"] == "org.varlink.service.InvalidParameter"
    assert daemon.resident_bytes(peak=True) < before + 10 * MIB
    assert client.call("List") == {"parameters": {"monitors": []}}


def test_the_largest_request_and_one_byte_more(daemon):
    request, client = b'{"method": "io.mrcd.Monitor.List"}\0', daemon.connect()
    client.socket.sendall(request.rjust(4 * MIB))
    assert client.receive() == {"parameters": {"monitors": []}}
    with pytest.raises((ConnectionError, EOFError)):
        client.socket.sendall(request.rjust(4 * MIB + 1))
        client.receive()


def test_pending_requests_are_bounded(daemon):
    before, clients = daemon.resident_bytes(peak=True), [daemon.connect() for _ in range(12)]
    with pytest.raises(ConnectionError):
        for client in clients:
            client.socket.sendall(b" " * (3 * MIB))
    assert daemon.resident_bytes(peak=True) < before + 24 * MIB and daemon.monitors() == []
