# SPDX-License-Identifier: GPL-2.0
"""What the tests of `mrcctl apply` share: the resctrl model, jobs, plans and faults."""
import itertools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from support import BUILD, run

# Starts with argv[1] threads. Each line of input adds a thread or a child, and prints its id.
JOB = """
import os, sys, threading
def thread():
    new = threading.Thread(target=threading.Event().wait, daemon=True)
    new.start()
    return new.native_id
def child():
    if pid := os.fork():
        return pid
    os.close(held)
    os.read(lifeline, 1)
    os._exit(0)
lifeline, held = os.pipe()
for _ in range(int(sys.argv[1]) - 1):
    thread()
print(flush=True)
for line in sys.stdin:
    print(child() if line == "child\\n" else thread(), flush=True)
"""


def wait_for(condition: Callable[[], object], seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out waiting"
        time.sleep(0.02)


class Job:
    """An idle process with several threads."""

    def __init__(self, threads: int) -> None:
        self.process = subprocess.Popen([sys.executable, "-IS", "-c", JOB, str(threads)], text=True,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.pid = self.process.pid
        self.process.stdout.readline()

    def spawn(self, what: str) -> int:
        print(what, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def threads(self) -> set[int]:
        return {int(tid) for tid in os.listdir(f"/proc/{self.pid}/task")}

    def stop(self) -> None:
        if self.process.returncode is None:
            self.process.communicate()


class Tree:
    """A mounted model of resctrl."""

    def __init__(self, root: Path, log: Path) -> None:
        self.root, self.log = root, log

    def groups(self) -> list[str]:
        return sorted(path.name for path in self.root.iterdir()
                      if path.is_dir() and path.name not in ("info", "mon_data", "mon_groups"))

    def write(self, name: str, text: str) -> None:
        fd = os.open(self.root / name, os.O_WRONLY)
        try:
            os.write(fd, text.encode())
        finally:
            os.close(fd)

    def schemata(self, group: str = ".") -> dict[str, dict[int, int]]:
        result = {}
        for line in (self.root / group / "schemata").read_text().splitlines():
            name, entries = line.strip().split(":")
            pairs = (entry.split("=") for entry in entries.split(";") if "=" in entry)
            result[name] = {int(id_): int(value, 16 if name[0] == "L" else 10)
                            for id_, value in pairs}
        return result

    def tasks(self, group: str) -> set[int]:
        return {int(tid) for tid in (self.root / group / "tasks").read_text().split()}

    def state(self) -> dict[str, Any]:
        """Everything that an applier could change."""
        return {".": self.schemata(),
                **{name: (self.schemata(name), self.tasks(name)) for name in self.groups()}}

    def changes(self) -> list[str]:
        return self.log.read_text().splitlines()


@contextmanager
def mounted(machine: str, directory: Path, *options: str) -> Iterator[Tree]:
    """Mounts the model of a machine below a directory. Skips the test if FUSE is not there."""
    if os.geteuid() or not os.access("/dev/fuse", os.R_OK | os.W_OK):
        import pytest
        pytest.skip("applying needs root, and the model of resctrl needs /dev/fuse")
    root, log = directory / f"resctrl-{machine}", directory / f"{machine}.log"
    root.mkdir(exist_ok=True)
    with subprocess.Popen([BUILD / "tests/resctrl-model", "--machine", machine, "--log", log,
                           *options, root], stdout=subprocess.PIPE, text=True) as model:
        try:
            assert model.stdout.readline() == "ready\n"
            yield Tree(root, log)
        finally:
            model.terminate()


def partition(*groups: tuple[dict[str, Any], int], **fields: Any) -> dict[str, Any]:
    """A plan from pairs of {name: Job or target} and a mask."""
    return {"groups": [{"jobs": list(jobs), "mask": f"{mask:x}"} for jobs, mask in groups],
            "jobs": [{"name": name, "target": {"pid": job.pid} if isinstance(job, Job) else job}
                     for jobs, _ in groups for name, job in jobs.items()], **fields}


class Applier:
    """Runs mrcctl with a state directory of its own."""

    def __init__(self, state_dir: Path, *apply_options: object) -> None:
        self.state_dir, self.apply_options = state_dir, apply_options

    def apply(self, plan: dict[str, Any], *options: object,
              **how: Any) -> subprocess.CompletedProcess[str]:
        return run("mrcctl", "apply", "--state-dir", self.state_dir, *self.apply_options, *options,
                   "-", input=json.dumps(plan), **how)

    def report(self, plan: dict[str, Any], *options: object) -> Any:
        return json.loads(self.apply(plan, "--json", *options).stdout)

    def refusal(self, plan: dict[str, Any], *options: object) -> str:
        return self.apply(plan, *options, status=1).stderr

    def revert(self, *options: object, **how: Any) -> subprocess.CompletedProcess[str]:
        return run("mrcctl", "revert", "--state-dir", self.state_dir, *options, **how)

    def recover(self) -> None:
        """Recovery runs at each start, even with a plan that then changes nothing."""
        self.apply({"jobs": [{"name": "unknown", "size": 1}]}, "--once", status=1)

    def journals(self) -> list[str]:
        return sorted(path.name for path in self.state_dir.glob("apply/*.json"))

    def supervisors(self) -> list[int]:
        """The processes that hold this directory's supervisor lock, parent first."""
        lock, found = str(self.state_dir / "apply/supervisor.lock"), {}
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if os.readlink(process / "fd/3").startswith(lock):
                    found[int(process.name)] = int((process / "stat").read_text().split()[3])
            except OSError:
                continue
        return sorted(found, key=lambda pid: found[pid] in found)

    def clean_up(self) -> None:
        self.revert("--force")
        wait_for(lambda: not self.supervisors())


def faults(kind: str) -> Iterator[dict[str, str]]:
    """Environments that spoil the first write, the second, and so on."""
    for number in itertools.count(1):
        yield {**os.environ, "LD_PRELOAD": str(BUILD / "tests/fault.so"),
               "FAULT_KIND": kind, "FAULT_AT": str(number)}


def was_injected(done: subprocess.CompletedProcess[str]) -> bool:
    return "fault injected" in done.stderr
