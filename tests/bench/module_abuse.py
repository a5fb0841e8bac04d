#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Abuse the module in a guest (tests/kmod/abuse). Fails on a warning, hang, leak or corrupt data.

  module_abuse.py                                   30 minutes and 1,000 reloads on each kernel
  module_abuse.py --kernel debug --seconds 120      with KASAN, lockdep and kmemleak; builds it
"""

import argparse
import subprocess
import sys

from support import ROOT, run


def abuse(kernel: str, seconds: int, reloads: int) -> bool:
    print(f"\nLinux {kernel}", flush=True)
    if kernel == "debug":
        kernel = run(ROOT / "tests/kmod/debug-kernel", timeout=4 * 3600).stdout.strip()
    guest = [ROOT / "tests/vm/run", "--kernel", kernel, "--swap", "1G"]
    guest += ["--timeout", str(900 + 2 * seconds + 5 * reloads)]
    command = [*guest, "--", "tests/kmod/abuse", str(seconds), str(reloads)]
    status = subprocess.run(command, cwd=ROOT, check=False).returncode
    print(f"FAILED with status {status}" if status else "ok", flush=True)
    return not status


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kernel", default="6.1,6.12", help="of 6.1, 6.12 and debug (6.1,6.12)")
    parser.add_argument("--seconds", type=int, default=1800, help="of stress on each (1800)")
    parser.add_argument("--reloads", type=int, default=1000, help="after that (1000)")
    args = parser.parse_args()
    run(ROOT / "packaging/install-deps", "bench-module")
    results = [abuse(kernel, args.seconds, args.reloads) for kernel in args.kernel.split(",")]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
