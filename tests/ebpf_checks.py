# SPDX-License-Identifier: GPL-2.0
"""What the eBPF plugin must show, on this host and in the guests alike."""
from typing import Any

import numpy as np

import paced
from support import BUILD, MIB

SWITCHER = BUILD / "tests/switcher"
FILE_IO = BUILD / "tests/file_io"
FILE_IO_BYTES = 32 * MIB
FILE_IO_RATE = 20_000


def near(value: float, expected: float, share: float) -> bool:
    return abs(value - expected) <= share * expected


def rate_at(curve: dict[str, Any], size: float) -> float:
    sizes, rates = zip(*((point["size"], point["miss_rate"]) for point in curve["points"]))
    return float(np.interp(size, sizes, rates))


def check_counts(curve: dict[str, Any], usage: dict[str, Any]) -> None:
    """The curve document of the switcher workload, against the getrusage() that it printed."""
    switches, faults = curve["switches"], curve["faults"]
    for kind in ("voluntary", "involuntary"):
        assert usage[kind] > 2000
        assert near(switches[kind], usage[kind], 0.02), (kind, switches[kind], usage)
    assert near(faults["minor"], usage["minor"], 0.02), (faults, usage)
    assert near(faults["major"], usage["major"], 0.02), (faults, usage)
    # The program's own code and stacks come on top, and copies on write do not count.
    assert usage["new_pages"] <= faults["first_touches"] < usage["minor"] + usage["major"] - 100

    slices = switches["slices"]
    assert sum(row["count"] for row in slices) == switches["voluntary"] + switches["involuntary"]
    least, most = (sum(row["count"] * row[end] for row in slices) for end in ("from", "to"))
    assert least <= switches["cpu_seconds"] <= most
    # It sleeps 2,400 times for 200 us.
    assert sum(row["count"] for row in switches["away"] if row["to"] > 200e-6) >= 2300


def check_paced(curve: dict[str, Any], workload: paced.Workload) -> None:
    score = paced.score(workload, curve)
    assert score.error <= 0.03, score
    assert near(score.footprint_ratio, 1, 0.1), score


def check_random_writes(curve: dict[str, Any], writes: int) -> None:
    cached = curve["parts"]["cached"]
    assert near(cached["references"], writes, 0.02)
    check_paced(cached, paced.Workload(size=FILE_IO_BYTES, rate=writes / cached["elapsed"]))


def check_long_reads(curve: dict[str, Any], pages_read: int) -> None:
    """Each page of a long read counts once, and none past the end of the file counts."""
    cached = curve["parts"]["cached"]
    assert near(cached["references"], pages_read, 0.02)
    assert near(cached["footprint"], FILE_IO_BYTES, 0.02)
    assert near(rate_at(cached, 0.9 * FILE_IO_BYTES), pages_read / cached["elapsed"], 0.05)
    assert cached["points"][-1]["miss_rate"] < 0.05 * FILE_IO_RATE


def check_mapped_and_read(curve: dict[str, Any]) -> None:
    """One file, reached both ways, takes its room once."""
    parts = curve["parts"]
    assert parts["mapped"]["footprint"] + parts["cached"]["footprint"] > 1.5 * FILE_IO_BYTES
    assert near(curve["footprint"], FILE_IO_BYTES, 0.25)
