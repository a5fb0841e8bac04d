# SPDX-License-Identifier: GPL-2.0
"""How much the BPF programs slow context switches and cached reads. Needs root."""
import json
import sys

from support import BUILD, run


def limit(name: str) -> float:
    """The slowdown that each case is meant to stay within."""
    return 0.02 if name.endswith("not a target") else 0.10


def main() -> int:
    print(f"{'Case':34} {'Detached':>9} {'Slowdown':>9} {'95% interval':>17} {'Limit':>6} "
          f"{'Daemon':>8}")
    over = False
    for line in run(BUILD / "tests" / "hook_cost").stdout.splitlines():
        row = json.loads(line)
        slowdown = row["ratio"] - 1
        control = "empty" in row["name"]
        over |= not control and slowdown > limit(row["name"])
        shown = "" if control else f"{limit(row['name']):.0%}"
        print(f"{row['name']:34} {row['detached_ns']:6} ns {slowdown:9.1%} "
              f"{row['low'] - 1:7.1%} to {row['high'] - 1:6.1%} {shown:>6} "
              f"{row['daemon_ns']:5.1f} ns")
    return int(over)


if __name__ == "__main__":
    sys.exit(main())
