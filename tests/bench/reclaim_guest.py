# SPDX-License-Identifier: GPL-2.0
"""Runs the reclaim benchmark's jobs in a guest: under limits, under mrcd, and under a prober."""
import contextlib
import json
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reclaim_jobs import JOBS, SOCKETS, advice_for, directory_of
from support import MIB, run

DISK = Path("/run/disk")
GROUP = Path("/sys/fs/cgroup/job")
SWAP_DEVICES = {"zram": "/dev/zram0", "disk": "/dev/vdb"}
# A batch job's limits are searched until one that meets a target and one that does not are this close.
PRECISION = 1.06
# A service is still learning a new limit while each round has under this share of the last's refaults.
STEP_DOWN, STEP_UP, STILL_FALLING = 0.7, 1.08, 0.8
# Learning alone can hold a service at the highest target for a while, but not at so many times that.
THRASHING = 2.5
# The prober moves the limit by up to this share each second, to hold stalls at that share of the time.
PROBE_STEP, PROBE_STALL, PROBE_TURNS, PROBE_SECONDS_MAX = 0.03, 0.01, 3, 30

Result = dict[str, Any]


def log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def counters(file: str) -> dict[str, int]:
    return {key: int(value) for key, value in map(str.split, (GROUP / file).read_text().splitlines())}


def totals() -> dict[str, float]:
    memory = counters("memory.stat")
    return {"refaults": memory["workingset_refault_anon"] + memory["workingset_refault_file"],
            "anonymous_refaults": memory["workingset_refault_anon"],
            "major_faults": memory["pgmajfault"], "cpu_seconds": counters("cpu.stat")["usage_usec"] / 1e6,
            "stall_seconds": int((GROUP / "memory.pressure").read_text().split()[4][6:]) / 1e6}


def sizes() -> dict[str, int]:
    """What other tools would go by: top, and the kubelet."""
    memory, charged = counters("memory.stat"), int((GROUP / "memory.current").read_text())
    return {"charged": charged, "resident": memory["anon"] + memory["file_mapped"],
            "working_set": charged - memory["inactive_file"], "kernel": memory["kernel"],
            "anonymous": memory["anon"] + memory["shmem"]}


class Run:
    """A job in a new cgroup, with none of its files cached. A service is filled at once."""

    def __init__(self, name: str) -> None:
        self.job, self.directory = JOBS[name], DISK / directory_of(name)
        self.children: list[subprocess.Popen[str]] = []
        run("mount", "-o", "noatime", "/dev/vda", DISK)
        GROUP.mkdir()
        if self.job.round:
            self.worker = self.start()
            if self.job.client:
                self.worker = self.spawn(self.job.client, subprocess.PIPE)
            assert self.work(self.job.fill)["finished"], name

    def spawn(self, argv: list[str], output: int) -> subprocess.Popen[str]:
        self.children.append(subprocess.Popen(argv, cwd=self.directory, stdin=subprocess.PIPE,
                                              stdout=output, text=True))
        return self.children[-1]

    def start(self, *wrapper: str) -> subprocess.Popen[str]:
        enter = ["sh", "-c", f'echo $$ >{GROUP}/cgroup.procs; LD_LIBRARY_PATH=$PWD/lib exec "$@"', "-"]
        answers = self.job.round and not self.job.client
        return self.spawn([*wrapper, *enter, *self.job.argv],
                          subprocess.PIPE if answers else subprocess.DEVNULL)

    def set_limit(self, limit: float) -> None:
        """Without swap, memory.high would all but stop a job that does not fit; memory.max ends it."""
        (GROUP / ("memory.max" if self.job.swap == "none" else "memory.high")).write_text(str(int(limit)))

    def outcome(self) -> bool | None:
        """Waits a moment for the work to end, and says whether it ended well."""
        if not self.worker.stdout:
            time.sleep(0.1)
            return None if self.worker.poll() is None else self.worker.returncode == 0
        if select.select([self.worker.stdout], [], [], 0.1)[0]:
            return bool(self.worker.stdout.readline())
        return False if counters("memory.events")["oom_kill"] else None

    def work(self, order: str = "", go_on: Callable[[Result], bool] = lambda _: True) -> Result:
        """A service's round, or a batch job's run, with the greatest of the sizes seen meanwhile."""
        before, result, finished = totals(), dict[str, Any](), None
        if not self.job.round:
            self.worker = self.start()
        else:
            with contextlib.suppress(BrokenPipeError):
                print(order or self.job.round, file=self.worker.stdin, flush=True)
        while finished is None:
            finished = self.outcome()
            result |= {key: max(size, result.get(key, 0)) for key, size in sizes().items()}
            result |= {key: total - before[key] for key, total in totals().items()}
            if finished is None and not go_on(result):
                finished = False
        log(f"  {result['charged'] / MIB:.0f} MiB, {result['refaults']} refaults, "
            f"{result['cpu_seconds']:.1f} CPU s")
        return result | {"finished": finished}

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        (GROUP / "cgroup.kill").write_text("1")
        for child in self.children:
            child.kill()
            child.wait()
        while counters("cgroup.events")["populated"]:
            time.sleep(0.1)
        GROUP.rmdir()
        for path in [*Path(SOCKETS).iterdir(), *self.directory.glob("data/postmaster.pid")]:
            path.unlink()
        run("ipcrm", "--all")
        while run("umount", DISK, status=None).returncode:
            time.sleep(0.1)


def run_batch(name: str, limit: float | None, most_refaults: float = float("inf")) -> Result:
    with Run(name) as attempt:
        if limit:
            attempt.set_limit(limit)
        result = attempt.work(go_on=lambda so_far: so_far["refaults"] <= most_refaults)
        return result | {"limit": limit or int((GROUP / "memory.peak").read_text())}


def bisect_limits(name: str, rates: list[float]) -> list[Result]:
    runs = [run_batch(name, None)]
    allowed = [rate * runs[0]["cpu_seconds"] for rate in rates]
    for most in sorted(allowed):
        while True:
            good = min(r["limit"] for r in runs if r["finished"] and r["refaults"] <= most)
            bad = max((r["limit"] for r in runs if r["limit"] < good), default=0)
            if good <= bad * PRECISION:
                break
            runs.append(run_batch(name, (good * bad) ** 0.5 if bad else 0.75 * good, max(allowed)))
    return runs


def step_limits(name: str, rates: list[float]) -> list[Result]:
    """
    Until it has reclaimed for a while the kernel does not know which pages are cold. So the limit is
    lowered until the service thrashes, and the steps that count are those on the way back up.
    """
    with Run(name) as attempt:
        attempt.work()
        runs = [attempt.work() | {"limit": sizes()["charged"]}]
        fewest, most = (rate * runs[0]["cpu_seconds"] for rate in (min(rates), max(rates)))
        limit = runs[0]["limit"]
        while len(runs) == 1:
            limit *= STEP_DOWN
            attempt.set_limit(limit)
            last = float("inf")
            while THRASHING * most < (result := attempt.work())["refaults"] < STILL_FALLING * last:
                last = result["refaults"]
            assert result["finished"], f"{name} died before it thrashed"
            if result["refaults"] > THRASHING * most:
                runs.append(result | {"limit": limit})
        while runs[-1]["refaults"] > fewest:
            attempt.set_limit(limit := limit * STEP_UP)
            while attempt.work()["refaults"] > fewest and sizes()["charged"] < 0.98 * limit:
                pass
            attempt.set_limit(limit := min(limit, sizes()["charged"]))
            runs.append(attempt.work() | {"limit": limit})
    return runs


def watch(name: str, source: str) -> Result:
    """mrcd, with no options but the source."""
    output = Path("/run/curve.json")
    options = ["--source", source, "-o", str(output), "--state-dir", f"/run/state-{time.time()}"]
    with Run(name) as attempt:
        before, began = totals(), time.monotonic()
        if attempt.job.round:
            monitor = attempt.spawn(["mrcctl", "curve", "--cgroup", str(GROUP), *options],
                                    subprocess.DEVNULL)
            while monitor.poll() is None:
                attempt.work()
        else:
            attempt.start("mrcctl", "run", *options, "--").wait()
        result = {"curve": json.loads(output.read_text()), "seconds": time.monotonic() - began,
                  "stall_seconds": totals()["stall_seconds"] - before["stall_seconds"]}
    output.unlink()
    return result


def try_advice(name: str, rate: float) -> list[Result]:
    """Runs a batch job at the size advised from the module's curve, and at 70% of it."""
    curve = watch(name, "kmod")["curve"]
    size = advice_for(curve, rate)["size"]
    return [run_batch(name, share * size) | {"allowed": rate * curve["elapsed"]} for share in (1, 0.7)]


class Prober:
    """Finds a size as senpai does: it lowers the limit until the job stalls, and then backs off."""

    def __init__(self, limit: float) -> None:
        self.limit, self.turns = limit, 0
        self.began = self.moved = time.monotonic()
        self.first_stall = self.stall = totals()["stall_seconds"]

    def go_on(self, _: Result) -> bool:
        now, stall = time.monotonic(), totals()["stall_seconds"]
        if now >= self.moved + 1:
            excess = (stall - self.stall) / (now - self.moved) / PROBE_STALL - 1
            self.limit *= 1 + PROBE_STEP * min(excess, 1)
            (GROUP / "memory.high").write_text(str(int(self.limit)))
            self.moved, self.stall = time.monotonic(), totals()["stall_seconds"]
            self.turns += excess > 0
        return self.turns < PROBE_TURNS and now < self.began + PROBE_SECONDS_MAX


def probe(name: str) -> Result:
    """A batch job is run again and again."""
    with Run(name) as attempt:
        prober = Prober(attempt.work()["charged"])
        while attempt.work(go_on=prober.go_on)["finished"]:
            pass
        return {"size": prober.limit, "seconds": prober.moved - prober.began,
                "stall_seconds": prober.stall - prober.first_stall}


def set_up_host(name: str, lru: str) -> None:
    job = JOBS[name]
    Path("/sys/kernel/mm/lru_gen/enabled").write_text("n" if lru == "classic" else "y")
    Path("/sys/block/vda/queue/read_ahead_kb").write_text(str(job.read_ahead_kb))
    Path("/proc/sys/vm/swappiness").write_text(str(job.swappiness))
    run("swapoff", "-a")
    if job.swap in SWAP_DEVICES:
        run("swapon", SWAP_DEVICES[job.swap])


def main() -> None:
    order = json.loads(sys.argv[1])
    DISK.mkdir()
    run("mkdir", "-m", "777", SOCKETS)
    run("modprobe", "-a", "virtio_blk", "ext4")
    Path("/sys/block/vdb/queue/rotational").write_text("0")
    run("mkswap", SWAP_DEVICES["disk"])
    os.environ["PATH"] = f"/usr/lib/postgresql/15/bin:{os.environ['PATH']}"
    for name, lru, what in order["steps"]:
        log(f"{name}, {lru} LRU: {what}")
        set_up_host(name, lru)
        if what == "limits":
            result: Any = (step_limits if JOBS[name].round else bisect_limits)(name, order["rates"])
        elif what == "advice":
            result = try_advice(name, order["rates"][0])
        elif what == "prober":
            result = probe(name)
        else:
            result = watch(name, what)
        print(json.dumps([name, lru, what, result]), flush=True)


if __name__ == "__main__":
    main()
