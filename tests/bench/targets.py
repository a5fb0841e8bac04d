# SPDX-License-Identifier: GPL-2.0
"""What a daemon with hundreds of watches costs: its CPU time against the budget, and its memory.

  targets.py [--targets 500] [--busy 4] [--seconds 60] [--source auto]

A few targets run flat out, and the rest wake ten times a second. Exits with 1 if over a limit.
"""
import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import paced
from daemon import Daemon, serving
from support import BUILD, MIB

MEMORY_MAX = 64 * MIB


def cpu_seconds(daemon: Daemon) -> float:
    return time.clock_gettime(~daemon.process.pid << 3 | 2)  # clock_getcpuclockid(3)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--targets", type=int, default=500)
    parser.add_argument("--busy", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--source", default="auto")
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        daemon = stack.enter_context(serving(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        idle = daemon.resident_bytes()
        client = daemon.connect()
        for index in range(options.targets):
            argv = (paced.Workload("uniform", 64 * MIB).command(3600) if index < options.busy
                    else [str(BUILD / "tests/dozer")])
            job = stack.enter_context(subprocess.Popen(argv, stdout=subprocess.DEVNULL))
            stack.callback(job.kill)
            reply = client.call("Watch", target={"pid": job.pid}, source=options.source)
            assert "error" not in reply, reply
        time.sleep(10)
        before = cpu_seconds(daemon)
        time.sleep(options.seconds)
        share = (cpu_seconds(daemon) - before) / options.seconds
        before = cpu_seconds(daemon)
        monitors = client.call("List")["parameters"]["monitors"]
        listing = cpu_seconds(daemon) - before
        memory = daemon.resident_bytes()
        budget = client.call("Doctor")["parameters"]["report"]["daemon"]["total_budget"]
    print(f"{len(monitors)} targets through {monitors[0]['source']}, "
          f"{sum('need' in monitor for monitor in monitors)} with a curve, "
          f"{sum('need' in monitor for monitor in monitors[:options.busy])} of the {options.busy} busy")
    print(f"daemon: {share:.2%} of a core (budget {budget:.0%}), {memory / MIB:.1f} MiB "
          f"({idle / MIB:.1f} MiB idle); a list takes it {1e3 * listing:.1f} ms")
    return int(share > budget or memory > MEMORY_MAX)


if __name__ == "__main__":
    sys.exit(main())
