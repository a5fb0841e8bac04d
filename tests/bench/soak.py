#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-soak [ARGS=MINUTES]
An hour of watches, measurements, clients and reloads coming and going. After each round the daemon
is brought back to one watch, and its memory and descriptors are noted. Fails if either grows.
"""
import contextlib
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import paced
from daemon import Daemon, fetch, free_port, serving, wait_until
from storing import exported_profile
from support import KIB, MIB

JOBS = 8
ROUND_SECONDS = 4
GROWTH_BYTES = 512 * KIB  # the heap's holes come and go by this much
LOOP = "import time\nheld = bytearray(4 << 20)\nfor _ in range(40): held[::4096] = bytes(1024); sum(range(50000)); time.sleep(0.05)"


def one_round(daemon: Daemon, port: int, number: int) -> None:
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(contextlib.closing(daemon.connect()))
        jobs = [stack.enter_context(subprocess.Popen(
            [sys.executable, "-S", "-c", LOOP] if i < 2 else ["sh", "-c", "sleep 1; sleep 1; :"]))
            for i in range(JOBS)]
        ids = [client.call("Watch" if i % 3 else "Start", target={"pid": job.pid, "children": True})
               ["parameters"]["monitor"]["id"] for i, job in enumerate(jobs)]
        time.sleep(1.5)
        for monitor in ids:
            client.call("Status", id=monitor, summary=True)
        for method in "List", "Doctor", "io.mrcd.Advice.Memory", "io.mrcd.Profiles.List":
            assert "parameters" in client.call(method, summaries=True)
        client.call("io.mrcd.Profiles.Import", replace=True,
                    profiles=[exported_profile(f"job{number % 10}", 8)])
        fetch(port, "/metrics")
        daemon.process.send_signal(signal.SIGHUP)
        for job in jobs:
            job.wait()
        # The first is a measurement, and is left to end with its connection.
        for i, monitor in enumerate(ids[1:]):
            client.call("Stop" if i % 2 else "Forget", id=monitor)


def main() -> None:
    end = time.monotonic() + 60 * float(sys.argv[1] if len(sys.argv) > 1 else 60)
    port, samples = free_port(), []
    with tempfile.TemporaryDirectory() as scratch, serving(Path(scratch), "--metrics", port) as daemon, \
            paced.running(paced.Workload(size=8 * MIB), 86400) as steady:
        steady.send_signal(signal.SIGSTOP)
        client = daemon.connect()
        client.call("Watch", target={"pid": steady.pid})
        while (start := time.monotonic()) < end:
            steady.send_signal(signal.SIGCONT)
            time.sleep(0.1)
            steady.send_signal(signal.SIGSTOP)
            one_round(daemon, port, len(samples))
            wait_until(lambda: len(client.call("List")["parameters"]["monitors"]) == 1, "the end")
            time.sleep(max(0.5, start + ROUND_SECONDS - time.monotonic()))
            samples.append((daemon.resident_bytes(), daemon.descriptors()))
        steady.send_signal(signal.SIGCONT)

    print(f"{len(samples)} rounds, {len(samples) * JOBS} monitors\nSixth   Memory (KiB)   Descriptors")
    sixths = [[statistics.median(column) for column in
               zip(*samples[len(samples) * i // 6:len(samples) * (i + 1) // 6])] for i in range(6)]
    for i, (memory, descriptors) in enumerate(sixths, 1):
        print(f"{i:5} {memory / KIB:14,.0f} {descriptors:13.0f}")
    # The first is the warm-up.
    if sixths[-1][0] > sixths[1][0] + GROWTH_BYTES or sixths[-1][1] > sixths[1][1]:
        sys.exit("The daemon grew.")


if __name__ == "__main__":
    main()
