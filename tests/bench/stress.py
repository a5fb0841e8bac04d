#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-stress [ARGS=SECONDS]
Puts every load on the daemon at once, and times the requests of root and of a user who adds none.
Requests to a second, idle daemon show what the host itself adds. It needs root, to act as several users.
"""
import contextlib
import os
import select
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import loads
from daemon import Daemon, fetch, free_port, serving, wait_until
from loads import job, result, watch
from support import MIB

MAPPER, ADVISEE, LISTER, BYSTANDER = 61001, 61002, 61003, 61004
BUDGET = 0.05  # the default for all watches
REQUESTS_A_SECOND = 10
STORM_SECONDS = 30
MEMORY_MOST = 64 * MIB


def fill_with_ended_watches(daemon: Daemon) -> None:
    client = daemon.connect()
    for _ in range(1030):
        with job("cat", ready=False) as brief:
            watch(client, brief.pid)


def probes(daemon: Daemon, port: int, user: int | None, pid: int) -> dict[str, Callable[[], object]]:
    client, target = daemon.connect(user), {"pid": pid}
    monitor = watch(client, pid)
    wait_until(lambda: "error" not in client.call("Read", id=monitor), "a curve")
    wait_until(lambda: "error" not in client.call("io.mrcd.Profiles.Get", target=target,
                                                  since_seconds=3600), "a profile")
    calls = {"Status": lambda: result(client.call("Status", id=monitor)),
             "Read": lambda: result(client.call("Read", id=monitor)),
             "Advice.Memory": lambda: result(client.call("io.mrcd.Advice.Memory", targets=[target])),
             "Profiles.Get": lambda: result(client.call("io.mrcd.Profiles.Get", target=target))}
    if user:
        return calls | {"List": lambda: result(client.call("List"))}
    return calls | {"GET /metrics": lambda: fetch(port, "/metrics")}


def storm_seconds(program: Path, daemon: Daemon | None) -> tuple[float, float]:
    """Its wall time and its CPU time."""
    before = os.times()
    with job(program, "forks", 4000, ready=False) as storm:
        assert storm.stdin and storm.stdout
        client = daemon.connect() if daemon else None
        if client:
            result(client.call("Start", target={"pid": storm.pid, "children": True}))
        print(file=storm.stdin, flush=True)
        wall = float(storm.stdout.readline())
    return wall, sum(os.times()[2:4]) - sum(before[2:4])


def report_storm(public: Path) -> None:
    with serving(public / "alone") as daemon:
        daemon.connect().call("Doctor")  # which loads the BPF programs
        cpu = daemon.cpu_seconds()
        alone, measured = np.array([[storm_seconds(public / "awkward", each) for each in (None, daemon)]
                                    for _ in range(3)]).sum(axis=0)
        cpu = daemon.cpu_seconds() - cpu
    print(f"Measured by itself, a storm of 4,000 forks takes {measured[0] / alone[0]:.2f} times the wall "
          f"time and {measured[1] / alone[1]:.2f} times the CPU time.\n"
          f"The daemon takes {cpu / 3 * 1e3:.0f} ms for it, {cpu / measured[1]:.1%} of the storm's CPU time.\n",
          flush=True)


def stress(stack: contextlib.ExitStack, public: Path, seconds: float) -> bool:
    port = free_port()
    daemon = stack.enter_context(serving(public / "d", "--metrics", port, prefix=loads.OWN_MOUNTS))

    def loop(user: int | None) -> int:
        return stack.enter_context(job(public / "paced", "--size=16M", "--rate=20000",
                                       "--seconds=3600", user=user)).pid

    fill_with_ended_watches(daemon)
    loads.import_profiles(daemon.connect(LISTER), 1000)
    calls = [(f"{who}: {name}", call) for who, user in (("root", None), ("user", BYSTANDER))
             for name, call in probes(daemon, port, user, loop(user)).items()]
    idle = stack.enter_context(serving(public / "idle")).connect()
    advised, root = loop(ADVISEE), daemon.connect()
    monitor = watch(daemon.connect(ADVISEE), advised)
    wait_until(lambda: "error" not in root.call("Read", id=monitor), "a curve")
    mapper = stack.enter_context(job(public / "awkward", "mappings", 20, 50000, user=MAPPER))
    storm = stack.enter_context(job(public / "awkward", "forks", 4000, ready=False))
    assert storm.stdin
    stuck = stack.enter_context(job("cat", ready=False))
    ending = [stack.enter_context(job(public / "paced", "--size=4M", "--seconds=3600")) for _ in range(4)]
    ending_clients = [daemon.connect() for _ in ending]
    for client, process in zip(ending_clients, ending):
        result(client.call("Start", target={"pid": process.pid}))
    time.sleep(2)
    stuck_id = watch(root, stuck.pid)

    start, cpu, memory = time.monotonic(), daemon.cpu_seconds(), [daemon.resident_bytes()]
    stack.enter_context(daemon.stuck_on(stuck.pid))
    daemon.connect().send("Read", id=stuck_id)
    stack.enter_context(loads.reading_store(daemon))
    for client in ending_clients:
        client.close()
    watch(daemon.connect(MAPPER), mapper.pid, children=True)
    result(root.call("Start", target={"pid": storm.pid, "children": True}))
    advisees, listers, slow, control = {}, [], [], []
    times: dict[str, list[float]] = {name: [] for name, _ in calls}
    for turn in range(int(seconds * REQUESTS_A_SECOND)):
        for answered in select.select(list(advisees), [], [], 0)[0]:
            advisees.pop(answered).close()
        while len(advisees) < 16:
            client = daemon.connect(ADVISEE)
            loads.ask_for_partition(client, advised)
            advisees[client.socket] = client
        if turn % (STORM_SECONDS * REQUESTS_A_SECOND) == 0:
            print(file=storm.stdin, flush=True)
            listers = [daemon.connect(LISTER) for _ in range(100)]
            for client in listers:
                with contextlib.suppress(ConnectionError):  # a user may have only so many
                    client.send("io.mrcd.Profiles.List")
        if turn % (8 * REQUESTS_A_SECOND) == 0:
            slow = [loads.slow_http_client(port) for _ in range(200)]
        if turn == int(seconds * REQUESTS_A_SECOND / 2):
            halfway = time.monotonic(), daemon.cpu_seconds()
        name, call = calls[turn % len(calls)]
        asked = time.monotonic()
        call()
        times[name].append(1e3 * (time.monotonic() - asked))
        asked = time.monotonic()
        idle.call("List")
        control.append(1e3 * (time.monotonic() - asked))
        memory.append(daemon.resident_bytes())
        time.sleep(max(0, start + (turn + 1) / REQUESTS_A_SECOND - time.monotonic()))
    share = (daemon.cpu_seconds() - cpu) / (time.monotonic() - start)
    late_share = (daemon.cpu_seconds() - halfway[1]) / (time.monotonic() - halfway[0])
    del listers, slow

    times["all"] = sum(times.values(), [])
    times["List of an idle daemon"] = control
    print(f"{'Request (ms)':22} {'Count':>6} {'Median':>7} {'99%':>7} {'Worst':>7}")
    for name, values in times.items():
        print(f"{name:22} {len(values):6}", *(f"{t:7.1f}" for t in np.percentile(values, [50, 99, 100])))
    print(f"\nThe daemon took {share:.1%} of a core, {share / BUDGET:.2f} times its budget, "
          f"and {late_share:.1%} in the second half.\n"
          f"It held {memory[0] / MIB:.0f} MiB before, and at most {max(memory[:len(memory) // 2]) / MIB:.0f} "
          f"in the first half and {max(memory[len(memory) // 2:]) / MIB:.0f} in the second.\n"
          f"The host's load average was {os.getloadavg()[0]:.1f}, on {os.cpu_count()} CPUs.")
    return (np.percentile(times["all"], 99) < 50 and max(times["all"]) < 250 and
            share <= 1.5 * BUDGET and max(memory) < MEMORY_MOST)


def main() -> None:
    if os.geteuid():
        sys.exit("This needs root, to act as several users.")
    with loads.public_directory() as public, contextlib.ExitStack() as stack:
        report_storm(public)
        met = stress(stack, public, float(sys.argv[1]) if len(sys.argv) > 1 else 120)
    if not met:
        sys.exit("A target was missed: 99% under 50 ms, all under 250 ms, 1.5 times the budget, 64 MiB.")


if __name__ == "__main__":
    main()
