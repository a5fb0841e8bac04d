# SPDX-License-Identifier: GPL-2.0
"""The paced workload (workloads/paced.c): how to start it, its true curves, and a curve's score.

The truth is that of a program that has long been running. A page that was resident before the
measurement began is no first touch; only the second set of the phase pattern has first touches.
"""

from __future__ import annotations

import contextlib
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

PROGRAM = Path(__file__).resolve().parent.parent / "build" / "tests" / "paced"
PATTERNS = ("uniform", "cyclic", "zipf", "hotcold", "phase")
PAGE = 4096
MIB = 1 << 20

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Workload:
    pattern: str = "uniform"
    size: int = 64 * MIB
    threads: int = 1
    processes: int = 1
    memory: str = "anon"
    rate: float | None = None
    exponent: float = 0.9
    change_at: float = 5.0

    @property
    def pages(self) -> int:
        return self.size // PAGE

    @property
    def touch_rate(self) -> float:
        return self.rate or float(self.pages)

    def command(self, seconds: float = 60) -> list[str]:
        workers = "processes" if self.processes > 1 else "threads"
        options = {
            "pattern": self.pattern,
            "size": self.size,
            workers: max(self.processes, self.threads),
            "memory": self.memory,
            "rate": self.touch_rate,
            "exponent": self.exponent,
            "change-at": self.change_at,
            "seconds": seconds,
        }
        return [str(PROGRAM), *(f"--{name}={value}" for name, value in options.items())]

    def popularity(self) -> tuple[Floats, Floats]:
        """Classes of pages: how many pages each has, and the chance of touching one given page."""
        if self.pattern == "zipf":
            weights = np.arange(1, self.pages + 1, dtype=float) ** -self.exponent
            return np.ones(self.pages), weights / weights.sum()
        if self.pattern == "hotcold":
            counts = np.array([self.pages // 5, self.pages - self.pages // 5], dtype=float)
            return counts, np.array([0.8, 0.2]) / counts
        return np.array([float(self.pages)]), np.array([1 / self.pages])

    def phases(self, elapsed: float, start: float) -> tuple[tuple[int, float], tuple[int, float]]:
        """The pages and the touches of each phase, in a window that opens before the change."""
        if start > self.change_at:
            raise ValueError(f"the window opens at {start:.1f} s, after the phase change")
        before = min(elapsed, self.change_at - start)
        first = self.pages // 4
        return (
            (first, before * self.touch_rate),
            (self.pages - first, (elapsed - before) * self.touch_rate),
        )


@contextlib.contextmanager
def running(workload: Workload, seconds: float = 60) -> Iterator[subprocess.Popen[str]]:
    """Start the workload, wait until it is ready, and stop it afterwards."""
    with subprocess.Popen(workload.command(seconds), stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            if not process.stdout.readline().startswith("ready "):
                raise RuntimeError(f"{PROGRAM} did not start")
            yield process
        finally:
            process.terminate()
            process.wait()


def stop(process: subprocess.Popen[str]) -> tuple[int, float]:
    """Stop a running workload. Returns its touches and its CPU seconds since it was ready."""
    process.terminate()
    fields = dict(word.split("=") for word in process.communicate()[0].split()[1:])
    return int(fields["touches"]), float(fields["cpu_seconds"])


def true_footprint(workload: Workload, elapsed: float, start: float = 0) -> float:
    """The expected distinct bytes in `elapsed` CPU seconds, from `start` seconds after ready."""
    touches = elapsed * workload.touch_rate
    if workload.pattern == "cyclic":
        return PAGE * min(touches, workload.pages)
    if workload.pattern == "phase":
        return PAGE * sum(-n * float(np.expm1(-t / n)) for n, t in workload.phases(elapsed, start))
    counts, chances = workload.popularity()
    return PAGE * float(counts @ -np.expm1(-chances * touches))


def _independent_miss_ratio(workload: Workload, pages: Floats) -> Floats:
    """Che's approximation: a cache holds what was touched within some fixed number of touches.

    It is exact for the uniform pattern, and its error vanishes as the pages grow many.
    """
    counts, chances = workload.popularity()
    held, missed = [0.0], [1.0]
    for touches in np.geomspace(1, 20 / chances.min(), 400):
        absent = counts * np.exp(-chances * touches)
        held.append(workload.pages - absent.sum())
        missed.append(absent @ chances)
    return np.interp(pages, held, missed, right=0)


def _phase_misses(workload: Workload, pages: Floats, elapsed: float, start: float) -> Floats:
    (old, old_touches), (new, new_touches) = workload.phases(elapsed, start)
    # Until the cache has filled with the new set, only first touches miss.
    filled = np.minimum(pages, -new * np.expm1(-new_touches / new))
    touches_to_fill = -new * np.log(np.maximum(1 - filled / new, 1e-300))
    later = np.maximum(new_touches - touches_to_fill, 0) * np.maximum(1 - pages / new, 0)
    return old_touches * np.maximum(1 - pages / old, 0) + filled + later


def true_miss_rate(
    workload: Workload, sizes: ArrayLike, elapsed: float = 10, start: float = 0
) -> Floats:
    """Pages missed per CPU second under LRU, at each of `sizes` in bytes."""
    pages = np.asarray(sizes, dtype=float) / PAGE
    if workload.pattern == "cyclic":
        return np.where(pages < workload.pages, workload.touch_rate, 0.0)
    if workload.pattern == "phase":
        return _phase_misses(workload, pages, elapsed, start) / elapsed
    return workload.touch_rate * _independent_miss_ratio(workload, pages)


@dataclass(frozen=True)
class Score:
    error: float  # mean |measured - true| from floor to true footprint, over the touch rate
    cliff_error: float | None  # cyclic only: how far off half the touch rate is crossed
    floor_share: float  # of the true footprint
    footprint_ratio: float  # measured over true
    covered: int  # points whose 95% interval holds the truth
    points: int

    @property
    def coverage(self) -> float:
        return self.covered / self.points


def _crossing(sizes: Floats, rates: Floats, level: float) -> float:
    """The size at which the curve falls to `level`; infinite if it never does."""
    below = np.flatnonzero(rates <= level)
    if not below.size:
        return float("inf")
    at = below[0]
    if at == 0:
        return float(sizes[0])
    return float(np.interp(level, rates[[at, at - 1]], sizes[[at, at - 1]]))


def score(workload: Workload, curve: dict[str, Any], start: float = 0) -> Score:
    """Score a curve document whose measurement began `start` CPU seconds after ready."""
    sizes, rates, errors = (
        np.array([point.get(field, 0) for point in curve["points"]], dtype=float)
        for field in ("size", "miss_rate", "error")
    )
    elapsed, floor = curve["elapsed"], curve["floor"]
    footprint = true_footprint(workload, elapsed, start)
    steps = (np.arange(1000) + 0.5) / 1000
    grid = floor + steps * max(footprint - floor, 0)
    gaps = np.interp(grid, sizes, rates) - true_miss_rate(workload, grid, elapsed, start)
    point_gaps = np.abs(rates - true_miss_rate(workload, sizes, elapsed, start))
    cliff = _crossing(sizes, rates, workload.touch_rate / 2)
    return Score(
        error=float(np.abs(gaps).mean()) / workload.touch_rate,
        cliff_error=abs(cliff / workload.size - 1) if workload.pattern == "cyclic" else None,
        floor_share=floor / footprint,
        footprint_ratio=curve["footprint"] / footprint,
        covered=int((point_gaps <= errors + 1e-9 * workload.touch_rate).sum()),
        points=len(sizes),
    )
