# SPDX-License-Identifier: GPL-2.0
"""What the tests and benchmarks of the cache-level sources share: their true curves, and jobs."""
import array
import random
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from applying import Tree, mounted
from support import BUILD

LINE_BYTES = 64
LINELOOP = BUILD / "tests/lineloop"
LINELOOP_PAGES = 4096

# The simulated cache of the resctrl model, and the pace of the job in it.
SETS = 16
REFERENCES_PER_SECOND = 2_000_000


def size_at(curve: dict[str, Any], share: float) -> float:
    """The least size at which a curve has fallen to a share of its first rate."""
    points = curve["points"]
    rate = share * points[0]["miss_rate"]
    for low, high in zip(points, points[1:]):
        if high["miss_rate"] <= rate:
            along = (low["miss_rate"] - rate) / (low["miss_rate"] - high["miss_rate"])
            return low["size"] + along * (high["size"] - low["size"])
    return float("inf")


def made_up_trace(ways: int, references: int = 4000) -> list[int]:
    """Line numbers: a loop that fits half of the ways, among random lines that fit none."""
    rng = random.Random(1)
    loop = SETS * ways // 3
    return [i // 4 % loop if i % 4 else loop + rng.randrange(2 * SETS * ways)
            for i in range(references)]


def lru_miss_rate(trace: list[int], ways: int) -> float:
    """Misses a CPU second of the repeated trace, alone in a cache of so many ways."""
    sets: list[list[int]] = [[] for _ in range(SETS)]
    misses = 0
    for time, line in enumerate(trace + trace):
        stack = sets[line % SETS]
        if line in stack:
            stack.remove(line)
        else:
            misses += time >= len(trace)
        stack.insert(0, line)
        del stack[ways:]
    return misses / len(trace) * REFERENCES_PER_SECOND


@contextmanager
def job_in_simulated_cache(machine: str, directory: Path, trace: list[int],
                           settings: str = "") -> Iterator[tuple[Tree, subprocess.Popen[bytes]]]:
    """A busy process, and a model of resctrl whose counters follow it through the trace."""
    path = directory / "trace.u64"
    path.write_bytes(array.array("Q", (line * LINE_BYTES for line in trace)).tobytes())
    with subprocess.Popen([LINELOOP, "--pages", "256", "--seconds", "600"],
                          stdout=subprocess.PIPE) as job:
        try:
            job.stdout.readline()
            counters = f"pid={job.pid},trace={path},sets={SETS},rate={REFERENCES_PER_SECOND}"
            with mounted(machine, directory, "--counters", f"{counters},{settings}") as tree:
                yield tree, job
        finally:
            job.kill()


def ways_command(tree: Tree, pid: int, seconds: float) -> list[str]:
    return ["mrcctl", "curve", "--json", "--level", "cache", "--source", "ways", f"--pid={pid}",
            f"--duration={seconds}s", f"--resctrl-root={tree.root}",
            f"--state-dir={tree.root.parent / 'state'}"]
