#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""How much more a program in huge pages refaults under a limit when the module watches it.

Runs tests/kmod/refaults.c alone and watched, with the same touches, under each LRU. Exits with 1 if
watching adds 5% or more, or if too few of the pages were huge to tell.
"""

import argparse
import re
import sys
from collections import defaultdict

import guests
from support import ROOT, run

TARGET = 0.05
LEAST_HUGE_SHARE = 0.8
SCRIPT = """
set -e
group=/sys/fs/cgroup/limited
mkdir $group
echo 60M >$group/memory.max
for seed in $(seq {seeds}); do for multi in n y; do for way in alone watched; do
    echo $multi >/sys/kernel/mm/lru_gen/enabled
    echo $multi $way $(echo 0 >$group/cgroup.procs; exec build/tests/kmod/refaults {steps} $seed $way)
done; done; done
"""


def measure(guest: str, seeds: int, steps: int) -> bool:
    output = run(*guests.command(guest), "--swap", "512M", "--timeout", "60m", "--", "sh", "-c",
                 SCRIPT.format(seeds=seeds, steps=steps), cwd=ROOT, timeout=2 * 3600).stdout
    counts: dict[tuple[str, str], list[int]] = defaultdict(list)
    shares: dict[str, list[float]] = defaultdict(list)
    for multi, way, count, huge in re.findall(r"(\w) (\w+) refaults=(\d+) huge=(\S+)", output):
        if way == "watched":
            shares[multi].append(float(huge))
        counts[multi, way].append(int(count))
    met = True
    for multi, name in (("n", "classic"), ("y", "multi-generation")):
        alone, watched = counts[multi, "alone"], counts[multi, "watched"]
        rise = sum(watched) / sum(alone) - 1
        each = ", ".join(f"{after / before - 1:+.1%}" for before, after in zip(alone, watched))
        print(f"{guest:<10} {name:<16} alone {sum(alone):5} watched {sum(watched):5} {rise:+.1%}"
              f" (by seed: {each}); {min(shares[multi]):.0%} huge or more", flush=True)
        met &= rise < TARGET and min(shares[multi]) >= LEAST_HUGE_SHARE
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="6.1,6.12,7.3", help="(%(default)s)")
    parser.add_argument("--seeds", type=int, default=3, help="(3)")
    parser.add_argument("--steps", type=int, default=1500, help="touches of a huge page (1500)")
    args = parser.parse_args()
    results = [measure(guest, args.seeds, args.steps) for guest in args.kernel.split(",")]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
