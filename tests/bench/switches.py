# SPDX-License-Identifier: GPL-2.0
"""mrcsim switches against simulation with random flushes: its error, and its speed."""
import collections
import itertools
import math
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import lackey_traces
from studies import child_seconds, listed, mrcsim, on_addresses, print_heading, print_row

PROGRAMS = ("bzip2", "cc1", "mawk")  # Those that make the most system calls.
BLOCKS, WAYS, SIZES = (16, 32, 64), (1, 2, 4, "full"), (4096, 16384, 65536)
INTENSITIES = (1e-5, 1e-4, 1e-3, 1e-2)
SEEDS = 4  # One run's flushes fall by luck, which alone moves it by about as much as the target.
MAX_RMS_POINTS, MAX_TIME_SHARE = 0.1, 0.1


def ways_of(size: int, block: int, ways: int | str) -> int:
    return ways if isinstance(ways, int) else size // block


SHAPES = listed([f"{size}:{block}:{ways_of(size, block, ways)}"
                 for block, ways, size in itertools.product(BLOCKS, WAYS, SIZES)])
ONE_PASS = ["--shapes", SHAPES, "--intensity", listed(INTENSITIES), "--threads", 1]


def errors_in_points(trace: Path) -> dict[str, list[float]]:
    """For each shape and intensity, the model less each simulation, and less their mean."""
    model = {(curve["intensity"], shape["size"], shape["block"], shape["ways"]): shape["miss_ratio"]
             for curve in mrcsim("switches", trace, "--format", "lackey", *ONE_PASS)["curves"]
             for shape in curve["shapes"]}
    errors = collections.defaultdict(list)
    for index, (block, ways, intensity) in enumerate(itertools.product(BLOCKS, WAYS, INTENSITIES)):
        runs = mrcsim("mix", trace, "--format", "lackey", "--block", block, "--ways", ways,
                      "--sizes", listed(SIZES), "--intensity", intensity,
                      "--seed", index * SEEDS, "--seeds", SEEDS)["runs"]
        for size in SIZES:
            predicted = model[intensity, size, block, ways_of(size, block, ways)]
            gaps = [100 * (predicted - run["miss_ratio"]) for run in runs if run["size"] == size]
            errors["single"] += gaps
            errors["mean"].append(statistics.mean(gaps))
            errors[str(intensity)].append(statistics.mean(gaps))
    return errors


def rms(values: list[float]) -> float:
    return math.sqrt(statistics.mean(value * value for value in values))


def accuracy() -> bool:
    columns = [*map(str, INTENSITIES), "mean", "single"]
    worst = 0.0
    print_heading("RMS error, points", *columns[:-2], "All", "Against one run")
    for name in PROGRAMS:
        with tempfile.NamedTemporaryFile(suffix=".lackey") as data:
            subprocess.run(["grep", "-v", "^I", lackey_traces.text(name)], stdout=data, check=True)
            errors = errors_in_points(Path(data.name))
        print_row(name, *(f"{rms(errors[column]):.3f}" for column in columns))
        worst = max(worst, rms(errors["mean"]))
    return worst <= MAX_RMS_POINTS


def seconds(command: str, *argv: object, block: int = BLOCKS[0]) -> float:
    start = child_seconds()
    on_addresses(command, ["cc1"], block, *argv)
    return child_seconds() - start


def speed() -> bool:
    """The stricter measure leaves out of each simulation the time to start and read the trace."""
    passes, whole, reading = [], 0.0, 0.0
    for block, ways in itertools.product(BLOCKS, WAYS):
        passes.append(seconds("switches", *ONE_PASS))
        loads = [seconds("mix", "--size", SIZES[0], "--references", 1, block=block) for _ in range(3)]
        for size, intensity in itertools.product(SIZES, INTENSITIES):
            whole += seconds("mix", "--size", size, "--ways", ways, "--intensity", intensity, block=block)
            reading += statistics.median(loads)
    one_pass = statistics.median(passes)
    print_heading("36 shapes, 4 intensities", "CPU seconds", "One pass, as a share")
    print_row("One pass", f"{one_pass:.2f}", "")
    print_row("144 simulations", f"{whole:.1f}", f"{one_pass / whole:.1%}")
    print_row("The same, less reading", f"{whole - reading:.1f}", f"{one_pass / (whole - reading):.1%}")
    return one_pass / whole <= MAX_TIME_SHARE


def main() -> None:
    parts = {"accuracy": accuracy, "speed": speed}
    missed = [name for name in sys.argv[1:] or parts if not parts[name]()]
    if missed:
        sys.exit(f"target missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
