# SPDX-License-Identifier: GPL-2.0
"""Loads that must not keep the daemon from answering, for its tests and `make bench-stress`."""
import contextlib
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daemon import Daemon, Varlink
from storing import exported_profile
from support import BUILD

OWN_MOUNTS = "unshare", "--mount"


@contextlib.contextmanager
def public_directory() -> Iterator[Path]:
    """One that every user can reach, with the workloads in it."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        for program in "awkward", "paced":
            shutil.copy(BUILD / "tests" / program, name)
        yield Path(name)


@contextlib.contextmanager
def job(*argv: object, user: int | None = None, ready: bool = True) -> Iterator[subprocess.Popen[str]]:
    """Runs a program until the end of the block. With `ready`, waits for its first line."""
    identity: dict[str, Any] = {"user": user, "group": user, "extra_groups": []} if user else {}
    with subprocess.Popen(map(str, argv), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                          cwd="/", **identity) as process:
        try:
            assert process.stdout and (not ready or process.stdout.readline())
            yield process
        finally:
            process.kill()


def result(reply: Any) -> Any:
    assert "error" not in reply, reply
    return reply["parameters"]


def watch(client: Varlink, pid: int, children: bool = False, **more: object) -> int:
    return result(client.call("Watch", target={"pid": pid, "children": children}, **more))["monitor"]["id"]


def import_profiles(client: Varlink, count: int) -> None:
    profiles = [exported_profile(f"{'long-name-' * 10}{i}", 8, points=2) | {"history": []}
                for i in range(count)]
    result(client.call("io.mrcd.Profiles.Import", profiles=profiles))


def ask_for_partition(client: Varlink, pid: int) -> None:
    client.send("io.mrcd.Advice.Partition", targets=[{"pid": pid}] * 256,
                options={"ways": 64, "size": 1 << 30})


@contextlib.contextmanager
def reading_store(daemon: Daemon) -> Iterator[None]:
    """As a backup does."""
    with contextlib.closing(sqlite3.connect(daemon.socket.parent / "state/profiles.db", timeout=60)) as db:
        db.execute("BEGIN")
        db.execute("SELECT count(*) FROM profiles").fetchall()
        yield


def slow_http_client(port: int) -> socket.socket:
    client = socket.create_connection(("127.0.0.1", port))
    client.sendall(b"GET /metrics HTTP/1.1\r\nHost: ")
    return client
