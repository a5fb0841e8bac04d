# SPDX-License-Identifier: GPL-2.0
"""The yardstick of the accuracy benchmark: its theory, its scores, and the workload's pace."""

import time
from collections import OrderedDict
from pathlib import Path

import numpy as np
import paced
import pytest

PAGES = 4096


def references(pattern, rng, seconds):
    count = seconds * PAGES
    if pattern == "cyclic":
        return np.arange(count) % PAGES
    if pattern == "zipf":
        weights = 1 / np.arange(1, PAGES + 1) ** 0.9
        return rng.choice(PAGES, count, p=weights / weights.sum())
    if pattern == "hotcold":
        hot, cold = rng.integers(0, PAGES // 5, count), rng.integers(PAGES // 5, PAGES, count)
        return np.where(rng.random(count) < 0.8, hot, cold)
    if pattern == "phase":
        old, new = rng.integers(0, PAGES // 4, count), rng.integers(PAGES // 4, PAGES, count)
        return np.where(np.arange(count) < 25 * PAGES, old, new)
    return rng.integers(0, PAGES, count)


def lru_misses(pages, capacity, uncounted):
    cache, misses = OrderedDict(), 0
    for turn, page in enumerate(pages):
        if page in cache:
            cache.move_to_end(page)
            continue
        misses += turn >= uncounted
        cache[page] = None
        if len(cache) > capacity:
            cache.popitem(last=False)
    return misses


@pytest.mark.parametrize("pattern", paced.PATTERNS)
def test_theory_agrees_with_a_plain_simulation(pattern):
    workload = paced.Workload(pattern, PAGES * paced.PAGE, change_at=25)
    pages = references(pattern, np.random.default_rng(1), 30).tolist()
    for capacity in (256, 900, 2048, 3300):
        simulated = lru_misses(pages, capacity, 20 * PAGES) / 10
        theory = paced.true_miss_rate(workload, [capacity * paced.PAGE], 10, start=20)[0]
        assert simulated == pytest.approx(theory, abs=0.006 * PAGES)
    footprint = paced.true_footprint(workload, 10, start=20) / paced.PAGE
    assert len(set(pages[20 * PAGES :])) == pytest.approx(footprint, rel=0.015)


def test_a_misplaced_cliff_is_scored():
    mib = paced.MIB
    points = [(4 * mib, 16384), (58 * mib - 1, 16384), (58 * mib + 1, 0), (64 * mib, 0)]
    curve = {
        "elapsed": 10,
        "floor": 4 * mib,
        "footprint": 64 * mib,
        "points": [{"size": size, "miss_rate": rate, "error": 10} for size, rate in points],
    }
    score = paced.score(paced.Workload("cyclic", 64 * mib), curve)
    assert score.error == pytest.approx(6 / 60, abs=0.001)
    assert score.cliff_error == pytest.approx(6 / 64)
    assert score.floor_share == 1 / 16
    assert score.coverage == 3 / 4


@pytest.mark.parametrize(
    "options", [{"threads": 3, "pattern": "zipf"}, {"processes": 2, "memory": "mixed"}]
)
def test_the_workload_keeps_its_rate(options):
    workload = paced.Workload(size=16 * paced.MIB, **options)
    with paced.running(workload) as process:
        stat = Path(f"/proc/{process.pid}/stat")
        while int(stat.read_text().split()[13]) < 15:  # clock ticks in user mode
            time.sleep(0.02)
        touches, cpu_seconds = paced.stop(process)
    assert touches / cpu_seconds == pytest.approx(workload.touch_rate, rel=0.1)
