#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The source `lines` in a guest, with its defaults, on loops whose cliff is known."""
import argparse
import itertools
import json
import sys
from typing import Any

from cache_curves import LINE_BYTES, LINELOOP, LINELOOP_PAGES, size_at
from support import ROOT, run

SECONDS = 30
TARGET = 0.25


def measure(options: argparse.Namespace, workload: str) -> dict[str, Any]:
    """The curve, or {} if there was none. A steady clock would run two CPUs in long turns."""
    clock = ["--steady-clock", "--cpus", 1] if options.steady_clock else []
    output = run(ROOT / "tests/vm/run", "--kernel", options.kernel, "--no-module", *clock,
                 "--", "mrcctl", "run", "--json", "--level", "cache", "--budget",
                 options.budget, "--", LINELOOP, "--seconds", SECONDS, *workload.split(),
                 input="", status=None, timeout=700)
    if not output.stdout and "watchpoints were hit" not in output.stderr:
        raise SystemExit(output.stderr)
    return json.loads(output.stdout or "{}")


def report(scatter: str, lines: int, words: int, curve: dict[str, Any]) -> bool:
    true_size = LINELOOP_PAGES * lines * LINE_BYTES
    start = f"| {scatter} | {lines} | {words} | {true_size // 1024:,} KiB |"
    if not curve:
        print(f"{start} no curve | | | | |", flush=True)
        return False
    error = size_at(curve, 0.5) / true_size - 1
    print(f"{start} {error:+.0%} | {curve['footprint'] / true_size - 1:+.0%} | "
          f"{curve['watchpoints']['rounds']:,} | {curve['watchpoints']['hits']:,} | "
          f"{curve['cost_seconds'] / SECONDS:.2%} |", flush=True)
    return abs(error) <= TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="6.1")
    parser.add_argument("--scatter", default="none,lines", help="as lineloop takes it; a list")
    parser.add_argument("--lines", default="1,8,64")
    parser.add_argument("--budget", default="1%")
    parser.add_argument("--steady-clock", action="store_true",
                        help="charge 4 ns an instruction, instead of the emulator's own time")
    options = parser.parse_args()
    print("| Scattered | Lines | Words | True size | Knee | Footprint | Rounds | Hits | Cost |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    met = []
    for scatter, lines, words in itertools.product(options.scatter.split(","),
                                                   options.lines.split(","), (1, 8)):
        if (scatter, lines) != ("lines", "64"):  # All lines cannot be scattered.
            curve = measure(options, f"--scatter {scatter} --lines {lines} --words {words}")
            met.append(report(scatter, int(lines), words, curve))
    print(f"\nKnees (half of the misses gone) within {TARGET:.0%}: {sum(met)} of {len(met)}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
