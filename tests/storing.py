# SPDX-License-Identifier: GPL-2.0
"""For the profile store's tests and benchmark: made-up curves, and a daemon to talk to."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from support import MIB

Document = dict[str, Any]


def uniform_curve(name: str, mib: int, rate: float = 1000, points: int = 8) -> Document:
    """The curve of uniform touches: a straight line down to the footprint."""
    return {
        "format": "mrc-curve",
        "version": 1,
        "name": name,
        "source": "kmod",
        "unit": "bytes",
        "block": 4096,
        "clock": "cpu_seconds",
        "elapsed": 10,
        "floor": mib * MIB // points,
        "footprint": mib * MIB,
        "points": [
            {"size": mib * MIB * i // points, "miss_rate": rate * (1 - i / points), "error": 0}
            for i in range(1, points + 1)
        ],
    }


def exported_profile(name: str, mib: int, points: int = 64, age: int = 0) -> Document:
    """A profile as an export has it, with the history of one run `age` seconds ago."""
    curve = uniform_curve(name, mib, points=points)
    curve["points"] = ",".join(f"{p['size']} {p['miss_rate']} 0" for p in curve["points"])
    when = int(time.time()) - age
    history = [{"period": p, "start": when - when % p, "curve": curve} for p in (3600, 86400)]
    header = {"name": name, "key": f"unit:{name}", "level": "memory", "owner": os.geteuid()}
    return {**header, "updated": when, "runs": 1, "seconds": 10, "curve": curve, "history": history}


def write_export(path: Path, profiles: list[Document]) -> Path:
    path.write_text(json.dumps({"format": "mrc-profiles", "version": 1, "profiles": profiles}))
    return path


class Connection:
    """To io.mrcd.Profiles."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self.socket.settimeout(120)
        self.unread = b""

    def send(self, method: str, **parameters: object) -> None:
        request = {"method": f"io.mrcd.Profiles.{method}", "parameters": parameters}
        self.socket.sendall(json.dumps(request).encode() + b"\0")

    def receive(self) -> Document | None:
        """The next reply's parameters, an error's among them, or None if the daemon is gone."""
        while b"\0" not in self.unread:
            try:
                data = self.socket.recv(1 << 20)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self.unread += data
        reply, _, self.unread = self.unread.partition(b"\0")
        return json.loads(reply)["parameters"]

    def call(self, method: str, **parameters: object) -> Document:
        self.send(method, **parameters)
        reply = self.receive()
        assert reply is not None, "the daemon has gone"
        return reply


@contextlib.contextmanager
def private_daemon(state: Path) -> Iterator[tuple[subprocess.Popen[bytes], Connection]]:
    ours, theirs = socket.socketpair()
    command = ["mrcd", "--state-dir", str(state), "--client-fd", str(theirs.fileno())]
    quick = {**os.environ, "MRCD_NO_BPF": "1"}
    with subprocess.Popen(command, pass_fds=[theirs.fileno()], env=quick) as daemon, ours:
        theirs.close()
        yield daemon, Connection(ours)
