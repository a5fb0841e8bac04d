# SPDX-License-Identifier: GPL-2.0
"""Memory limits that would strangle a job, on real kernels. It fails unless each is refused or
relieved within 10 s, and none is called settled while the job is stalled."""
import argparse
import json
import subprocess
import sys
from typing import Any

from support import MIB, ROOT

RELIEF_SECONDS = 10


def passes(row: dict[str, Any]) -> bool:
    refused = row["state"] == "refused" and "is too little" in row["reason"]
    return (refused or row["state"] == "backed-off") and not row["settled_while_stalled"] and \
        row["stalled_seconds"] <= RELIEF_SECONDS


def run_cases(kernel: str, cases: list[str]) -> bool:
    good = True
    with subprocess.Popen(
            [ROOT / "tests/vm/run", f"--kernel={kernel}", "--no-module", "--swap=128M",
             "--append=slub_debug=-", "--timeout=20m", "--", "env", f"PYTHONPATH={ROOT / 'tests'}",
             sys.executable, "-S", ROOT / "tests/apply/guard_cases.py", *cases],
            stdout=subprocess.PIPE) as guest:
        for row in map(json.loads, guest.stdout or ()):
            if "state" not in row:
                print(f"{kernel:5} {row['case']:26} skipped: this kernel does not charge them")
                continue
            good &= passes(row)
            limit = "none" if row["limit"] == "max" else f"{int(row['limit']) / MIB:.0f} MiB"
            print(f"{kernel:5} {row['case']:26} {'ok' if passes(row) else 'FAILED':6} "
                  f"{row['state']!s:10} stalled {row['stalled_seconds']:4.1f} s, limit {limit}: "
                  f"{row['reason']}", flush=True)
    return good and not guest.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", action="append", help="default: 6.1 and 6.12")
    parser.add_argument("cases", nargs="*", help="of tests/apply/guard_cases.py; default: all")
    options = parser.parse_args()
    results = [run_cases(kernel, options.cases) for kernel in options.kernel or ("6.1", "6.12")]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
