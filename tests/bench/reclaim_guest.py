# SPDX-License-Identifier: GPL-2.0
"""Runs the reclaim benchmark's jobs in a guest: under limits, and under each monitor."""
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from reclaim_jobs import CLIENT, JOBS, KEYS, PROGRAMS, SOCKET, VALUE_BYTES, Job, advised_size
from support import MIB, run

DISK = Path("/run/disk")
GROUP = Path("/sys/fs/cgroup/job")
DAMON = Path("/sys/kernel/mm/damon/admin/kdamonds")
TRACING = Path("/sys/kernel/tracing")
# Limits are searched until the one that meets a target and the one that does not are this close.
PRECISION = 1.03
WINDOW_SECONDS = 1.0


def log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def counter(file: str, *keys: str) -> int:
    values = dict(line.split() for line in (GROUP / file).read_text().splitlines())
    return sum(int(values[key]) for key in keys)


def refaults() -> int:
    return counter("memory.stat", "workingset_refault_anon", "workingset_refault_file")


def send(requests: str) -> subprocess.Popen[bytes]:
    with open(DISK / requests, "rb") as file:
        return subprocess.Popen([sys.executable, "-I", "-S", "-c", CLIENT], stdin=file)


class Run:
    """One run of a job in a new cgroup, with none of its files cached."""

    def __init__(self, job: Job, limit: int | None = None) -> None:
        self.job = job
        self.refaults_before, self.cpu_before = 0, 0
        for path in DISK.iterdir():
            descriptor = os.open(path, os.O_RDONLY)
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
            os.close(descriptor)
        GROUP.mkdir()
        (GROUP / "memory.high").write_text(str(limit or "max"))

    def start(self, *wrapper: object) -> int:
        enter = ["sh", "-c", f'echo $$ >{GROUP}/cgroup.procs; exec "$@"', "-"]
        self.process = subprocess.Popen([*map(str, wrapper), *enter, *self.job.argv], cwd=DISK,
                                        stdout=subprocess.DEVNULL)
        if self.job.requests:
            while run("redis-cli", "-s", SOCKET, "debug", "populate", KEYS, "key", VALUE_BYTES,
                      status=None).returncode:
                time.sleep(0.1)
            send("warm.txt").wait()
            self.refaults_before, self.cpu_before = refaults(), counter("cpu.stat", "usage_usec")
        return self.process.pid

    def work(self, most_refaults: float = float("inf")) -> dict[str, Any]:
        """Lets the job work to its end, or until it has refaulted too much to matter."""
        worker = send(self.job.requests) if self.job.requests else self.process
        while worker.poll() is None and refaults() - self.refaults_before <= most_refaults:
            time.sleep(0.2)
        result = {"refaults": refaults() - self.refaults_before, "finished": worker.poll() == 0,
                  "cpu_seconds": (counter("cpu.stat", "usage_usec") - self.cpu_before) / 1e6,
                  "peak": int((GROUP / "memory.peak").read_text()),
                  "kernel": counter("memory.stat", "kernel")}
        worker.kill()
        worker.wait()
        return result

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        GROUP.rmdir()


def run_limited(job: Job, limit: int | None, most_refaults: float = float("inf")) -> dict[str, Any]:
    with Run(job, limit) as attempt:
        attempt.start()
        return {"limit": limit, **attempt.work(most_refaults)}


def search_limits(job: Job, free: dict[str, Any], rates: list[float]) -> list[dict[str, Any]]:
    """Bisects for the least limit that meets each rate. Runs serve for all the rates."""
    allowed = [rate * free["cpu_seconds"] for rate in rates]
    runs = [{**free, "limit": free["peak"]}]
    for most in sorted(allowed):
        while True:
            good = min(r["limit"] for r in runs if r["finished"] and r["refaults"] <= most)
            bad = max((r["limit"] for r in runs if r["limit"] < good), default=0)
            if good <= bad * PRECISION and len(runs) > 5:
                break
            limit = int((good * bad) ** 0.5 if bad else 0.8 * good) // 4096 * 4096
            runs.append(run_limited(job, limit, max(allowed)))
            log(f"  {limit / MIB:.1f} MiB: {runs[-1]}")
    return runs


def watch_with_mrcd(job: Job, source: str, *run_options: str) -> dict[str, Any]:
    output = Path("/run/curve.json")
    options = ["--source", source, "-o", output, "--state-dir", f"/run/state-{time.time()}"]
    with Run(job) as attempt:
        if not job.requests:
            attempt.start("mrcctl", "run", *options, *run_options, "--")
            attempt.work()
        else:
            attempt.start()
            with subprocess.Popen(["mrcctl", "curve", "--cgroup", str(GROUP), "--duration", "10m",
                                   *map(str, options)], stdout=subprocess.DEVNULL) as monitor:
                time.sleep(5)
                attempt.work()
                monitor.send_signal(signal.SIGINT)
    curve = json.loads(output.read_text())
    output.unlink()
    return {"curve": curve, "cpu_seconds": curve["cost_seconds"]}


def field_kib(path: str, name: str) -> int:
    found = re.search(rf"^{name}:\s+(\d+) kB", Path(path).read_text(), re.MULTILINE)
    return int(found[1]) * 1024 if found else 0


def poll(job: Job, read: Callable[[int], int]) -> dict[str, Any]:
    """The greatest of one reading a window, and the CPU time that they took."""
    result = {"size": 0, "cpu_seconds": 0.0}
    done = threading.Event()

    def keep_reading(pid: int) -> None:
        with contextlib.suppress(OSError):
            read(pid)
            while not done.wait(WINDOW_SECONDS):
                result["size"] = max(result["size"], read(pid))
        result["cpu_seconds"] = time.thread_time()

    with Run(job) as attempt:
        reader = threading.Thread(target=keep_reading, args=(attempt.start(),))
        reader.start()
        attempt.work()
        done.set()
        reader.join()
    return result


def read_resident(pid: int) -> int:
    return field_kib(f"/proc/{pid}/status", "VmHWM")


def read_referenced(pid: int) -> int:
    size = field_kib(f"/proc/{pid}/smaps_rollup", "Referenced")
    Path(f"/proc/{pid}/clear_refs").write_text("1")
    return size


@contextlib.contextmanager
def damon_on(pid: int) -> Iterator[int]:
    """Has DAMON, at its default settings, follow a process. Gives the pid of its thread."""
    context = DAMON / "0/contexts/0"
    for path, value in ((DAMON / "nr_kdamonds", 1), (DAMON / "0/contexts/nr_contexts", 1),
                        (context / "operations", "vaddr"), (context / "targets/nr_targets", 1),
                        (context / "targets/0/pid_target", pid), (TRACING / "trace", ""),
                        (TRACING / "buffer_size_kb", 16384),
                        (TRACING / "events/damon/damon_aggregated/enable", 1),
                        (DAMON / "0/state", "on")):
        path.write_text(f"{value}\n")
    yield int((DAMON / "0/pid").read_text())
    with contextlib.suppress(OSError):  # It stops by itself with its target.
        (DAMON / "0/state").write_text("off")


def damon_working_sets() -> list[int]:
    """For each aggregation, the bytes in regions where an access was seen."""
    sizes, last_end = [], 1 << 64
    for start, end, accesses in re.findall(r" (\d+)-(\d+): (\d+)", (TRACING / "trace").read_text()):
        if int(start) < last_end:
            sizes.append(0)
        last_end = int(end)
        sizes[-1] += int(end) - int(start) if int(accesses) else 0
    return sorted(sizes)


def watch_with_damon(job: Job) -> dict[str, Any]:
    cpu = [0]
    with Run(job) as attempt:
        pid = attempt.start()
        time.sleep(0.2)  # DAMON would keep the regions of the shell that becomes the job.
        with damon_on(pid) as thread:
            def follow_cpu() -> None:
                with contextlib.suppress(OSError):
                    while True:
                        cpu[0] = int(Path(f"/proc/{thread}/schedstat").read_text().split()[0])
                        time.sleep(0.1)

            threading.Thread(target=follow_cpu, daemon=True).start()
            attempt.work()
    sizes = damon_working_sets()
    return {"size": sizes[len(sizes) * 95 // 100], "cpu_seconds": cpu[0] / 1e9}


def try_advice(job: Job, rate: float) -> list[dict[str, Any]]:
    """Runs at the size advised from the module's curve, and at 70% of it."""
    curve = watch_with_mrcd(job, "kmod")["curve"]
    size = advised_size(curve, rate)
    return [{"share": share, "allowed": rate * curve["elapsed"],
             **run_limited(job, int(size * share) // 4096 * 4096)} for share in (1, 0.7)]


MONITORS: dict[str, Callable[[Job], dict[str, Any]]] = {
    "kmod": lambda job: watch_with_mrcd(job, "kmod"),
    "kmod --no-thp": lambda job: watch_with_mrcd(job, "kmod", "--no-thp"),
    "procfs": lambda job: watch_with_mrcd(job, "procfs"),
    "resident": lambda job: poll(job, read_resident),
    "clear_refs": lambda job: poll(job, read_referenced),
    "damon": watch_with_damon,
}


def main() -> None:
    order = json.loads(sys.argv[1])
    DISK.mkdir()
    run("modprobe", "-a", "virtio_blk", "ext4")
    run("mount", "-o", "noatime", "/dev/vda", DISK)
    Path("/sys/kernel/mm/transparent_hugepage/enabled").write_text(order["thp"])
    # Libraries are the host's and not the job's, so no run should be the one to load them.
    needed = run("ldd", *(DISK / name for name in PROGRAMS)).stdout
    for library in set(re.findall(r"=> (/\S+)", needed)):
        Path(library).read_bytes()
    for name, lru, what in order["steps"]:
        log(f"{name}, {lru} LRU: {what}")
        Path("/sys/kernel/mm/lru_gen/enabled").write_text("n" if lru == "classic" else "y")
        job = JOBS[name]
        if what == "limits":
            result: Any = search_limits(job, run_limited(job, None), order["rates"])
        elif what == "advice":
            result = try_advice(job, order["rates"][0])
        else:
            result = MONITORS[what](job)
        print(json.dumps([name, lru, what, result]), flush=True)


if __name__ == "__main__":
    main()
