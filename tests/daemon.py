# SPDX-License-Identifier: GPL-2.0
"""A daemon of a test's own, and a Varlink client that shares no code with it."""
import contextlib
import json
import os
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from support import BIN, run, run_json


def wait_until(condition: Callable[[], Any], what: str, seconds: float = 60, pause: float = 0.05) -> Any:
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return result


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(port: int, path: str) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{path}", timeout=60) as response:
        return response.read().decode()


class Varlink:
    def __init__(self, path: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(60)
        self.socket.connect(str(path))
        self.pending = b""

    def close(self) -> None:
        self.socket.close()

    def receive(self) -> Any:
        while b"\0" not in self.pending:
            data = self.socket.recv(1 << 16)
            if not data:
                raise EOFError
            self.pending += data
        message, self.pending = self.pending.split(b"\0", 1)
        return json.loads(message)

    def send(self, method: str, **parameters: Any) -> None:
        """A bare name is a method of io.mrcd.Monitor."""
        name = method if "." in method else f"io.mrcd.Monitor.{method}"
        self.socket.sendall(json.dumps({"method": name, "parameters": parameters}).encode() + b"\0")

    def call(self, method: str, **parameters: Any) -> Any:
        """The whole reply."""
        self.send(method, **parameters)
        return self.receive()


@dataclass
class Daemon:
    process: subprocess.Popen[bytes]
    socket: Path
    log: Path

    @property
    def env(self) -> dict[str, str]:
        return {**os.environ, "MRCD_SOCKET": str(self.socket)}

    def connect(self, user: int | None = None) -> Varlink:
        """Only root can connect as another user, and must have no other threads."""
        if user is None:
            return Varlink(self.socket)
        os.setegid(user)
        os.seteuid(user)
        try:
            return Varlink(self.socket)
        finally:
            os.seteuid(0)
            os.setegid(0)

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    @contextlib.contextmanager
    def stuck_on(self, pid: int) -> Iterator[None]:
        """Reading this process blocks, as if it held its address-space lock: for the daemon, which
        must have a mount namespace of its own, /proc/PID/statm becomes a pipe that nobody writes."""
        pipe, path = self.socket.parent / f"pipe{pid}", f"/proc/{pid}/statm"
        assert not os.path.samefile("/proc/self/ns/mnt", f"/proc/{self.process.pid}/ns/mnt")
        inside = "nsenter", "--target", self.process.pid, "--mount"
        os.mkfifo(pipe)
        run(*inside, "mount", "--bind", pipe, path)
        try:
            yield
        finally:
            run(*inside, "umount", "--lazy", path)
            os.close(os.open(pipe, os.O_RDWR))

    def ctl(self, *argv: object, **options: Any) -> subprocess.CompletedProcess[str]:
        return run(BIN / "mrcctl", *argv, env=self.env, **options)

    def monitors(self) -> list[Any]:
        return run_json(BIN / "mrcctl", "list", "--json", env=self.env)["monitors"]

    def resident_bytes(self, peak: bool = False) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:" if peak else "VmRSS:")[1].split()[0])


@contextlib.contextmanager
def serving(directory: Path, *options: object, config: str = "",
            prefix: tuple[object, ...] = ()) -> Iterator[Daemon]:
    """Run mrcd with everything of its own in the directory. It must end cleanly."""
    directory.mkdir(exist_ok=True)
    path, log = directory / "s", directory / "log"
    (directory / "mrcd.conf").write_text(config)
    argv = [*prefix, BIN / "mrcd", "--socket", path, "--state-dir", directory / "state",
            "--config", directory / "mrcd.conf", *options]
    with log.open("wb") as errors, subprocess.Popen(map(str, argv), stderr=errors) as process:
        try:
            wait_until(lambda: "listening" in log.read_text() or process.poll(), "the daemon")
            yield Daemon(process, path, log)
        finally:
            process.terminate()
            assert process.wait(60) == 0, log.read_text()
