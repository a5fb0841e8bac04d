# SPDX-License-Identifier: GPL-2.0
"""How much redis-server and xz are slowed by being measured at the default settings. Needs root.

A virtual machine's speed drifts by more than the effect, so runs one after another cannot show it.
Here two copies of the program take turns of some milliseconds on one CPU, doing the same work, and
one of them is measured. Then the other is, which cancels any difference between the copies.
"""
import argparse
import contextlib
import itertools
import json
import math
import os
import random
import shutil
import signal
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from daemon import wait_until
from lackey_traces import prose
from support import ROOT, run

# A source, and what goes into its environment.
WAYS = {"nothing": None, "procfs": {"MRCD_NO_BPF": "1"}, "sampled": {"MRCD_NO_BPF": "hooks"},
        "procfs and eBPF": {}, "sampled and eBPF": {}}
STUDENT_T = {4: 3.182, 6: 2.571, 10: 2.262}  # 95%, by the number of rounds
SECONDS = 8
# Time enough for a private daemon to start and load its programs.
SETTLE_SECONDS = 1
DRAIN_SECONDS = 0.3  # For what is still in a pipe.
ALL_CPUS = os.sched_getaffinity(0)

KEYS = 300_000
VALUE_BYTES = 500
PIPELINE = 50
PIPELINES_A_TURN = 100
XZ_TURN_BYTES = 16384
TEXT_WORDS = 4_000_000  # Well beyond xz's dictionary, so that it never meets a repeat.


class Copy(NamedTuple):
    pid: int
    take_turn: Callable[[], object]


def cpu_seconds(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3)


def switches(pid: int) -> int:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[2])


@contextlib.contextmanager
def measured(pid: int, way: str, directory: Path) -> Iterator[list[int]]:
    """Yields the processes that do the measuring."""
    environment, output = WAYS[way], directory / "curve.json"
    if environment is None:
        yield []
        return
    with subprocess.Popen(["taskset", "-c", ",".join(map(str, ALL_CPUS)), "mrcctl", "curve",
                           "--pid", str(pid), "--source", way.split()[0], "--duration=1h", "-o", output,
                           "--state-dir", directory], env=os.environ | environment,
                          stdout=subprocess.DEVNULL) as client:
        time.sleep(SETTLE_SECONDS)
        (daemon,) = Path(f"/proc/{client.pid}/task/{client.pid}/children").read_text().split()
        yield [client.pid, int(daemon)]
        client.send_signal(signal.SIGINT)
    assert client.returncode == 0
    assert ("switches" in json.loads(output.read_text())) == ("eBPF" in way), "eBPF needs root"


@contextlib.contextmanager
def redis(directory: Path) -> Iterator[Copy]:
    server, path = directory / "redis-server", directory / "redis.sock"
    server.symlink_to(shutil.which("redis-check-rdb") or "redis-check-rdb")
    keys = random.Random(1).sample(range(KEYS), KEYS)
    requests = itertools.cycle([b"".join(b"GET key:%d\r\n" % key for key in keys[at:at + PIPELINE])
                                for at in range(0, KEYS, PIPELINE)])
    reply = b"$%d\r\n%s\r\n" % (VALUE_BYTES, b"x" * VALUE_BYTES)

    def serve() -> None:
        for request in itertools.islice(requests, PIPELINES_A_TURN):
            client.sendall(request)
            assert client.recv(PIPELINE * len(reply), socket.MSG_WAITALL).endswith(reply)

    with subprocess.Popen([server, "--port", "0", "--unixsocket", path, "--save", ""], cwd=directory,
                          stdout=subprocess.DEVNULL) as process, socket.socket(socket.AF_UNIX) as client:
        try:
            wait_until(path.exists, "redis-server")
            run("redis-cli", "-s", path, "--pipe",
                input="".join(f"SET key:{key} {'x' * VALUE_BYTES}\r\n" for key in range(KEYS)))
            client.connect(str(path))
            yield Copy(process.pid, serve)
        finally:
            process.terminate()


@contextlib.contextmanager
def xz(_: Path) -> Iterator[Copy]:
    text = prose(TEXT_WORDS).encode()
    pieces = itertools.cycle([text[at:at + XZ_TURN_BYTES] for at in range(0, len(text), XZ_TURN_BYTES)])
    with subprocess.Popen(["xz", "-6", "-T1"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                          bufsize=0, pipesize=XZ_TURN_BYTES) as process:
        assert (stdin := process.stdin)
        stdin.write(text)  # Its tables are full from here on.
        time.sleep(DRAIN_SECONDS)
        yield Copy(process.pid, lambda: stdin.write(next(pieces)))


class Half(NamedTuple):
    log_ratio: float  # of the measured copy's CPU time to the other's
    monitor_share: float  # of one core
    switch_rate: float  # of the measured copy, a CPU second


def half_round(target: Copy, other: Copy, way: str, directory: Path) -> Half:
    with measured(target.pid, way, directory) as monitors:
        pids = [target.pid, other.pid, *monitors]
        before, switches_before = [cpu_seconds(pid) for pid in pids], switches(target.pid)
        start = time.monotonic()
        while (elapsed := time.monotonic() - start) < SECONDS:
            for copy in (target, other, other, target):
                copy.take_turn()
        time.sleep(DRAIN_SECONDS)
        own, others, *monitoring = (cpu_seconds(pid) - then for pid, then in zip(pids, before))
    return Half(math.log(own / others), sum(monitoring) / elapsed,
                (switches(target.pid) - switches_before) / own)


def compare(name: str, first: Copy, second: Copy, way: str, directory: Path, count: int) -> None:
    rounds = [(half_round(first, second, way, directory), half_round(second, first, way, directory))
              for _ in range(count)]
    logs = [(one.log_ratio + two.log_ratio) / 2 for one, two in rounds]
    halves = list(itertools.chain(*rounds))
    print(f"| {name} | {way} | {math.expm1(statistics.mean(logs)):+.2%} "
          f"± {STUDENT_T[count] * statistics.stdev(logs) / math.sqrt(count):.2%} "
          f"| {statistics.mean(half.monitor_share for half in halves):.2%} "
          f"| {statistics.mean(half.switch_rate for half in halves):,.0f} |", flush=True)


def main() -> None:
    programs = {"redis-server": redis, "xz": xz}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=programs)
    parser.add_argument("--way", choices=WAYS, action="append")
    parser.add_argument("--rounds", type=int, choices=STUDENT_T, default=10)
    args = parser.parse_args()
    run(ROOT / "packaging/install-deps", "guides")
    os.sched_setaffinity(0, [max(ALL_CPUS)])
    print("| Program | Measured by | Its own CPU time | The monitor's | Its switches a second |")
    for name in [args.only] if args.only else programs:
        with contextlib.ExitStack() as stack:
            homes = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2)]
            first, second = (stack.enter_context(programs[name](home)) for home in homes)
            for way in args.way or WAYS:
                compare(name, first, second, way, homes[0], args.rounds)


if __name__ == "__main__":
    main()
