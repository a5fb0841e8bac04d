# SPDX-License-Identifier: GPL-2.0
"""The services of `make bench-services`: how each is started and filled, and where its data lies."""
import os
import re
import shutil
import socket
import struct
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from services_load import Protocol, ask, every, tiers, zipf
from services_truth import Floats, cached_bytes, family, page_shares, total
from support import MIB, run

HERE = Path(__file__).parent
NOBODY = 65534
START_SECONDS = 300


class Server:
    """A server on loopback, in a directory of its own. `stack` ends it."""

    options: tuple[str, ...] = ()  # For mrcctl, beside --pid.
    counted = False  # Its truth is the count of accessed bits, and its layout only a check.
    countable = True  # One process maps all that it uses.
    warm_up_seconds = 4.0

    protocol: Protocol
    popularity: Floats
    pages: Floats  # The touches of each page of data, for one look-up.
    overhead = 0.0  # Bytes that are always in use beside those, by the server's own accounts.

    def __init__(self, stack: ExitStack, directory: Path, cache: Path) -> None:
        self.stack, self.directory, self.cache = stack, directory, cache
        self.connections: list[socket.socket] = []
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]

    def command(self, *argv: object) -> list[str]:
        """A command line that does not run as root, and does not outlive the benchmark."""
        user = []
        if not os.geteuid():
            run("chown", "-R", f"{NOBODY}:{NOBODY}", self.directory)
            user = [f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
        return ["setpriv", *user, "--pdeathsig=TERM", *map(str, argv)]

    def start(self, *argv: object) -> None:
        log = self.directory / "log"
        with log.open("w") as output:
            self.process = self.stack.enter_context(subprocess.Popen(
                self.command(*argv), cwd=self.directory, stdout=output, stderr=output,
                start_new_session=True))
        self.stack.callback(self.process.terminate)
        deadline = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                return self.connect()
            except ConnectionError:
                time.sleep(0.2)
        raise SystemExit(f"{argv[0]} did not start:\n{log.read_text()}")

    def connect(self) -> None:
        connection = self.stack.enter_context(
            socket.create_connection(("127.0.0.1", self.port), START_SECONDS))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.greet(connection)
        self.connections.append(connection)

    def greet(self, connection: socket.socket) -> None:
        pass

    def fill(self, store: bytes, last: bytes, ending: bytes) -> bytes:
        """Sends `store`, which has no reply, for each key in order, and then asks `last`."""
        keys = range(len(self.popularity))
        for first in keys[::256]:
            self.connections[0].sendall(b"".join(store % key for key in keys[first:first + 256]))
        return ask(self.connections[0], last, ending)

    def unpack(self, package: str) -> Path:
        """The root of a Debian package's files. Installing it would start a system service."""
        if not any(self.cache.glob(f"{package}_*.deb")):
            run("apt-get", "download", package, cwd=self.cache)
        run("dpkg-deb", "-x", max(self.cache.glob(f"{package}_*.deb")), self.directory / "root")
        return self.directory / "root"

    def holds(self) -> int:
        return total(family(self.process.pid), "Pss")


class Redis(Server):
    # With over 2^20 keys it would still be rehashing, which touches every key, for some minutes.
    KEYS, VALUE, ALLOCATED = 1_040_000, 1000, 1024
    protocol = Protocol(b"*2\r\n$3\r\nGET\r\n$7\r\n%07d\r\n" * 8 + b"PING\r\n", b"+PONG\r\n")

    def serve(self, popularity: Floats, counted: bool = False) -> Server:
        self.popularity, self.counted = popularity, counted
        # One program has both names, and the package with the second starts it.
        server = self.directory / "redis-server"
        shutil.copy(shutil.which("redis-check-rdb") or "redis-check-rdb", server)
        self.start(server, "--bind", "127.0.0.1", "--port", self.port, "--save", "")
        self.connections[0].sendall(b"CLIENT REPLY OFF\r\n")
        info = self.fill(b"*3\r\n$3\r\nSET\r\n$7\r\n%%07d\r\n$%d\r\n%b\r\n" %
                         (self.VALUE, b"v" * self.VALUE),
                         b"CLIENT REPLY ON\r\nINFO memory\r\nPING\r\n", b"+PONG\r\n")
        self.pages = page_shares(popularity, self.ALLOCATED, self.VALUE)
        # Too much where whole pages of it belong to idle keys, but hash chains lead to many.
        self.overhead = int(re.findall(rb"used_memory:(\d+)", info)[0]) - self.KEYS * self.ALLOCATED
        return self


class Memcached(Server):
    KEYS, VALUE, HASH_POWER = 560_000, 1800, 20
    counted = True
    warm_up_seconds = 15.0
    protocol = Protocol(b"get" + b" %07d" * 8 + b"\r\n", b"END\r\n")

    def serve(self, popularity: Floats) -> Server:
        self.popularity = popularity
        # The crawler would read every item, at intervals that grow from seconds to an hour.
        self.start(self.unpack("memcached") / "usr/bin/memcached", "-l", "127.0.0.1", "-p", self.port,
                   "-m", 2048, "-o", f"no_lru_crawler,hashpower={self.HASH_POWER}")
        slabs = self.fill(b"set %%07d 0 0 %d noreply\r\n%b\r\n" % (self.VALUE, b"v" * self.VALUE),
                          b"stats slabs\r\n", b"END\r\n")
        stride = int(re.findall(rb"total_malloced (\d+)", slabs)[0]) / self.KEYS
        self.pages = page_shares(popularity, stride, self.VALUE)
        self.overhead = 8 << self.HASH_POWER
        return self


class WebCache(Server):
    """A garbage-collected program of our own. No account says how much of its runtime is in use."""

    counted = True
    warm_up_seconds = 45.0  # Until then the compiler touches 25 MiB more.
    protocol = Protocol(b"GET /" + b",".join([b"%07d"] * 8) + b" HTTP/1.1\r\nHost: cache\r\n\r\n",
                        b"vEND")


class Jvm(WebCache):
    KEYS, VALUE, HEADER, YOUNG = 1_050_000, 1000, 16, 128 * MIB

    def serve(self, popularity: Floats, huge_pages: bool) -> Server:
        self.popularity = popularity
        # In a heap over 45% full, G1 would mark every record again and again.
        self.start("java", "-XX:+UseG1GC", "-Xms3g", "-Xmx3g", f"-Xmn{self.YOUNG}",
                   "-XX:-UsePerfData", f"-XX:{'+' if huge_pages else '-'}UseTransparentHugePages",
                   shutil.copy(HERE / "services_cache.java", self.directory), self.port, self.KEYS,
                   self.VALUE)
        if huge_pages != (total([self.process.pid], "AnonHugePages") > self.holds() / 2):
            raise SystemExit("the JVM's pages are not as asked: set transparent_hugepage to madvise")
        self.pages = page_shares(popularity, self.VALUE + self.HEADER, self.VALUE)
        self.overhead = self.YOUNG
        return self


class Node(WebCache):
    KEYS, VALUE, YOUNG = 280_000, 4000, 32 * MIB

    def serve(self, popularity: Floats) -> Server:
        self.popularity = popularity
        self.start("node", shutil.copy(HERE / "services_cache.js", self.directory), self.port,
                   self.KEYS, self.VALUE)
        self.pages = page_shares(popularity, self.VALUE, self.VALUE)
        self.overhead = self.YOUNG
        return self


def message(kind: bytes, body: bytes) -> bytes:
    """A message of PostgreSQL's protocol."""
    return kind + struct.pack("!i", len(body % (0,) if b"%07d" in body else body) + 4) + body


class Postgres(Server):
    """pgbench's accounts, and its look-up of one of them."""

    SCALE, VERSION, BLOCK = 70, 15, 8192
    KEYS = 100_000 * SCALE
    RELATIONS = "pgbench_accounts", "pgbench_accounts_pkey"
    READY = message(b"Z", b"I")
    options = ("--children",)
    countable = False
    warm_up_seconds = 15.0
    protocol = Protocol(message(b"B", b"\0get\0" + struct.pack("!hhi", 0, 1, 7) + b"%07d\0\0") +
                        message(b"E", bytes(5)) + message(b"S", b""), READY)

    def greet(self, connection: socket.socket) -> None:
        ask(connection, message(b"", b"\0\3\0\0user\0bench\0database\0postgres\0\0"), self.READY)
        ask(connection, message(b"P", b"get\0SELECT abalance FROM pgbench_accounts "
                                b"WHERE aid = $1 + 1\0\0\0") + message(b"S", b""), self.READY)

    def number(self, expression: str) -> int:
        reply = ask(self.connections[0], message(b"Q", f"SELECT '=' || ({expression})\0".encode()),
                    self.READY)
        return int(re.findall(rb"=(\d+)C", reply)[0])

    def launch(self, programs: Path, buffers: int) -> None:
        self.start(programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", "",
                   "-B", buffers // self.BLOCK, "-F", "--autovacuum=off", "--jit=off",
                   "--wal_level=minimal", "--max_wal_senders=0")

    def create(self, programs: Path, saved: Path) -> None:
        run(*self.command(programs / "initdb", "-N", "-U", "bench", "--no-locale", "data"),
            cwd=self.directory)
        outer = self.stack
        with ExitStack() as self.stack:
            self.launch(programs, 128 * MIB)
            run(programs / "pgbench", "-h", "127.0.0.1", "-p", self.port, "-U", "bench", "-i", "-s",
                self.SCALE, "postgres", timeout=1800)
            ask(self.connections.pop(), message(b"Q", b"CREATE EXTENSION pg_prewarm\0"), self.READY)
        self.stack = outer
        shutil.copytree(self.directory / "data", saved.with_suffix(".new"), dirs_exist_ok=True)
        saved.with_suffix(".new").rename(saved)

    def files(self) -> list[Path]:
        return [path for path in (self.directory / "data").rglob("*") if path.is_file()]

    def drop_cache(self) -> None:
        for path in self.files():
            with path.open("rb") as file:
                os.fsync(file)
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def serve(self, popularity: Floats, buffers: int, clients: int) -> Server:
        self.popularity = popularity
        programs = self.unpack(f"postgresql-{self.VERSION}") / f"usr/lib/postgresql/{self.VERSION}/bin"
        saved = self.cache / f"pgbench-{self.VERSION}-{self.SCALE}"
        if saved.exists():
            shutil.copytree(saved, self.directory / "data")
        else:
            self.create(programs, saved)
        self.launch(programs, buffers)
        for _ in range(clients - 1):
            self.connect()
        sizes = [self.number(f"pg_relation_size('{name}')") for name in self.RELATIONS]
        # The data ends up in the buffers alone if it fits there, and otherwise in the page cache.
        fits = sum(sizes) < buffers
        if not fits:
            self.drop_cache()
        for name in self.RELATIONS:
            self.number(f"pg_prewarm('{name}')")
        if fits:
            self.drop_cache()
        # Rows and index entries lie in the order of their keys. A block is two pages.
        self.pages = np.concatenate([
            np.bincount(np.arange(self.KEYS) * (size // self.BLOCK) // self.KEYS, popularity).repeat(2)
            for size in sizes])
        self.overhead = 0 if fits else buffers
        # The table that finds a block's buffer: 40 bytes an entry, a bucket, and a descriptor.
        self.overhead += (40 + 8) * min(sum(sizes), buffers) / self.BLOCK
        return self

    def holds(self) -> int:
        return super().holds() + sum(map(cached_bytes, self.files()))


FIFTH = (0.2, 1), (0.8, 0)
Place = tuple[ExitStack, Path, Path]
SERVICES: dict[str, Callable[[Place], Server]] = {
    "redis-contiguous": lambda at: Redis(*at).serve(tiers(Redis.KEYS, *FIFTH), counted=True),
    "redis-scattered": lambda at: Redis(*at).serve(every(Redis.KEYS, 5)),
    "redis-zipf": lambda at: Redis(*at).serve(zipf(Redis.KEYS, 0.99)),
    "jvm": lambda at: Jvm(*at).serve(tiers(Jvm.KEYS, *FIFTH), huge_pages=False),
    "jvm-huge": lambda at: Jvm(*at).serve(tiers(Jvm.KEYS, *FIFTH), huge_pages=True),
    "postgres-small": lambda at: Postgres(*at).serve(tiers(Postgres.KEYS, (1, 1)), 128 * MIB, 4),
    "postgres-large": lambda at: Postgres(*at).serve(tiers(Postgres.KEYS, *FIFTH), 1280 * MIB, 32),
    "memcached": lambda at: Memcached(*at).serve(tiers(Memcached.KEYS, (0.7, 5e-4), (0.3, 0.9995))),
    "node": lambda at: Node(*at).serve(tiers(Node.KEYS, (0.1, 0.7), (0.25, 0.3), (0.65, 0))),
}
# Nothing in mrcd may be tuned on these, so they are measured only when asked for.
HELD_OUT = "memcached", "node"
