# SPDX-License-Identifier: GPL-2.0
"""What a service needs and holds, found without mrcd. docs/benchmarks/services.md explains how."""
import ctypes
import mmap
import re
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PAGE = mmap.PAGESIZE
Floats = NDArray[np.float64]


def tolerance(touches: float) -> float:
    """The refaults a CPU second that a need allows, where data is touched `touches` times in one."""
    return min(500, 0.01 * touches)


def page_shares(popularity: Floats, stride: float, length: int) -> Floats:
    """Each page's touches a look-up, where records of `length` bytes lie `stride` bytes apart."""
    starts = (np.arange(len(popularity)) * stride).astype(np.int64)
    first, last = starts // PAGE, (starts + length - 1) // PAGE
    return sum(np.bincount(first + step, popularity * (first + step <= last),
                           int(last[-1]) + length // PAGE + 2)
               for step in range(length // PAGE + 2))


def lru_need(rates: Floats) -> float:
    """The need in bytes of pages that are touched independently, each at its rate a CPU second.

    By Che's approximation, LRU holds the pages that were touched in the last T seconds.
    """
    low, high = 1e-6, 1e6
    for _ in range(30):
        age = (low * high) ** 0.5
        if rates @ np.exp(-rates * age) > tolerance(rates.sum()):
            low = age
        else:
            high = age
    return float(-np.expm1(-rates * high).sum()) * PAGE


def tangent(counts: list[tuple[int, int]], bytes_a_lookup: float) -> tuple[int, int]:
    """Of (look-ups, bytes touched), the point past which no stretch grows faster than is given."""
    return max(counts, key=lambda count: count[1] - bytes_a_lookup * count[0])


def family(pid: int) -> list[int]:
    return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


def cpu_seconds(pids: list[int]) -> float:
    clock = ctypes.c_int()
    return sum(time.clock_gettime(clock.value) for pid in pids
               if not ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)))


def field_bytes(text: str, field: str) -> int:
    return 1024 * sum(map(int, re.findall(rf"^{field}: +(\d+) kB", text, re.MULTILINE)))


def total(pids: list[int], field: str) -> int:
    return sum(field_bytes(Path(f"/proc/{pid}/smaps_rollup").read_text(), field) for pid in pids)


def clear_accessed(pids: list[int]) -> None:
    for pid in pids:
        for what in "14":  # The second flushes the TLB.
            Path(f"/proc/{pid}/clear_refs").write_text(what)


def accessed_unshared(pids: list[int]) -> int:
    """Bytes touched outside shared memory: all that is anonymous, and files in one process."""
    anonymous, files = 0, 0
    for pid in pids:
        mappings = re.split(r"^(?=[0-9a-f]+-)", Path(f"/proc/{pid}/smaps").read_text(), flags=re.M)
        private = [(text.split()[4] != "0", field_bytes(text, "Referenced"))
                   for text in mappings[1:] if text.split()[1].endswith("p")]
        anonymous += sum(size for of_file, size in private if not of_file)
        files = max(files, sum(size for of_file, size in private if of_file))
    return anonymous + files


def cached_bytes(path: Path) -> int:
    """How much of a file is in the page cache."""
    if not path.stat().st_size:
        return 0
    mapped = np.memmap(path, mode="r")
    present = np.zeros(-(-len(mapped) // PAGE), np.uint8)
    if ctypes.CDLL(None).mincore(mapped.ctypes, ctypes.c_size_t(len(mapped)), present.ctypes):
        raise OSError(f"mincore failed on {path}")
    return int((present & 1).sum()) * PAGE
