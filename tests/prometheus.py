# SPDX-License-Identifier: GPL-2.0
"""A real Prometheus on loopback, which is filled through its remote-write receiver."""
import contextlib
import functools
import json
import os
import subprocess
import tempfile
import urllib.parse
import urllib.request
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daemon import fetch, free_port, wait_until
from support import run

# Labels, Unix times in seconds, and a value for each.
Series = tuple[dict[str, str], np.ndarray, np.ndarray]
# What Prometheus stores when a series is no longer scraped.
STALE = np.array([0x7ff0000000000002], "<u8").view("<f8")[0]
REQUEST_BYTES = 4 << 20


def programs() -> Path:
    """Where Prometheus's programs are. Its package is only unpacked: installing starts a service."""
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "mrcd"
    home = cache / "prometheus"
    if not home.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as work:
            download = run("apt-get", "download", "prometheus", cwd=work, status=None)
            if download.returncode:
                import pytest
                pytest.skip(f"cannot fetch Prometheus: {download.stderr.strip()}")
            run("dpkg-deb", "-x", next(Path(work).glob("*.deb")), f"{work}/root")
            os.rename(f"{work}/root", home)
    return home / "usr/bin"


def varint(number: int) -> bytes:
    return bytes([number & 127 | 128]) + varint(number >> 7) if number > 127 else bytes([number])


def field(number: int, content: bytes) -> bytes:
    return bytes([number << 3 | 2]) + varint(len(content)) + content


@functools.lru_cache(64)
def blank_samples(packed_times: bytes) -> np.ndarray:
    """Each has room for its value, and then its time in milliseconds, which takes six bytes."""
    times = np.frombuffer(packed_times, np.int64)
    samples = np.empty((len(times), 18), np.uint8)
    samples[:, :3] = 0x12, 16, 0x09
    samples[:, 11] = 0x10
    samples[:, 12:] = (times * 1000)[:, None] >> np.arange(0, 42, 7) & 127 | 128
    samples[:, 17] &= 127
    return samples


@functools.lru_cache(256)
def label(name: str, value: str) -> bytes:
    return field(1, field(1, name.encode()) + field(2, value.encode()))


def encode(series: Series) -> bytes:
    """As a TimeSeries of the remote-write protocol."""
    labels, times, values = series
    samples = blank_samples(times.tobytes())
    samples[:, 3:11].view("<f8")[:, 0] = values
    return field(1, b"".join(label(name, labels[name]) for name in sorted(labels)) + samples.tobytes())


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    port: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def query(self, expression: str, path: str = "query", **parameters: object) -> Any:
        form = urllib.parse.urlencode({"query": expression, **parameters})
        return json.loads(fetch(self.port, f"/api/v1/{path}?{form}"))["data"]["result"]

    def post(self, message: bytes) -> None:
        """Snappy lets a whole message stand as one literal."""
        body = varint(len(message)) + b"\xfc" + (len(message) - 1).to_bytes(4, "little") + message
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        opener.open(urllib.request.Request(f"{self.url}/api/v1/write", body, {
            "Content-Encoding": "snappy", "Content-Type": "application/x-protobuf"}), timeout=600).close()

    def write(self, all_series: Iterable[Series]) -> None:
        message = bytearray()
        for series in all_series:
            message += encode(series)
            if len(message) > REQUEST_BYTES:
                self.post(bytes(message))
                message.clear()
        if message:
            self.post(bytes(message))


@contextlib.contextmanager
def running(directory: Path, *options: str, block: str = "60d") -> Iterator[Server]:
    """It takes samples up to half a block older than its newest."""
    port, log = free_port(), directory / "log"
    directory.mkdir(parents=True, exist_ok=True)
    (directory / "prometheus.yml").write_text("{}")
    argv = [str(programs() / "prometheus"), f"--config.file={directory}/prometheus.yml",
            f"--storage.tsdb.path={directory}/data", f"--web.listen-address=127.0.0.1:{port}",
            f"--storage.tsdb.min-block-duration={block}", f"--storage.tsdb.max-block-duration={block}",
            "--storage.tsdb.retention.time=1y", "--web.enable-remote-write-receiver", *options]
    with log.open("wb") as errors, subprocess.Popen(argv, stderr=errors) as process:
        try:
            wait_until(lambda: "Server is ready" in log.read_text() or process.poll(), "Prometheus", 600)
            assert process.poll() is None, log.read_text()
            yield Server(process, port)
        finally:
            process.kill()
