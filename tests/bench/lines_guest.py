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


def measure(kernel: str, workloads: list[str]) -> list[dict[str, Any]]:
    """One curve for each, or {} where there was none. They run side by side, a CPU to each."""
    script = "".join(
        f"taskset -c {cpu} mrcctl run --json --level cache -- "
        f"{LINELOOP} --seconds {SECONDS} {words} >/tmp/curve{cpu} &\n"
        for cpu, words in enumerate(workloads))
    script += "wait\n" + "".join(f"tr -d '\\n' </tmp/curve{cpu}; echo\n"
                                 for cpu in range(len(workloads)))
    output = run(ROOT / "tests/vm/run", "--kernel", kernel, "--no-module", "--cpus", len(workloads),
                 "--", "sh", "-c", script, input="").stdout
    return [json.loads(line or "{}") for line in output.splitlines()]


def report(scatter: str, lines: int, words: int, curve: dict[str, Any]) -> bool:
    true_size = LINELOOP_PAGES * lines * LINE_BYTES
    start = f"| {scatter} | {lines} | {words} | {true_size // 1024:,} KiB |"
    if not curve:
        print(f"{start} no curve | | | | |", flush=True)
        return False
    error = size_at(curve, 0.5) / true_size - 1
    print(f"{start} {error:+.0%} | {curve['footprint'] / true_size - 1:+.0%} | "
          f"{curve['watchpoints']['rounds']:,} | {curve['watchpoints']['hits']:,} | "
          f"{curve['cost_seconds'] / SECONDS:.1%} |", flush=True)
    return abs(error) <= TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="6.1")
    parser.add_argument("--scatter", default="none,lines", help="as lineloop takes it; a list")
    parser.add_argument("--lines", default="1,8,64")
    options = parser.parse_args()
    print("| Scattered | Lines | Words | True size | Knee | Footprint | Rounds | Hits | Cost |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    met = []
    for scatter, lines in itertools.product(options.scatter.split(","), options.lines.split(",")):
        curves = measure(options.kernel, [f"--scatter {scatter} --lines {lines} --words {words}"
                                          for words in (1, 8)])
        met += [report(scatter, int(lines), words, curve) for words, curve in zip((1, 8), curves)]
    print(f"\nKnees (half of the misses gone) within {TARGET:.0%}: {sum(met)} of {len(met)}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
