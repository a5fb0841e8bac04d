#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Abuse the module in guests (tests/kmod/abuse), side by side.

Fails on a warning, hang, leak or corrupt data, and if any kind of abuse never happened. Each
guest's console is kept in build/vm/.

  module_abuse.py                                  30 minutes and 1,000 reloads on each kernel
  module_abuse.py --kernel debug --seconds 600 --reloads 50
                                                   with KASAN, lockdep and kmemleak; builds it
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import ROOT, run

VM = ROOT / "tests/vm/run"
# Linux warns of a socket that spans two nodes.
TWO_NODES = ["--qemu=-smp", "--qemu=sockets=2"] + [
    f"--qemu={word}"
    for node in (0, 1)
    for word in ("-object", f"memory-backend-ram,id=node{node},size=1G",
                 "-numa", f"node,memdev=node{node},cpus={node}")
]
MAY_BE_ZERO = ("_growth", "_kmemleak_reports")

FAULTY_MODULE = """
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>
static DEFINE_MUTEX(a);
static DEFINE_MUTEX(b);
static void *volatile last;
static void nest(struct mutex *outer, struct mutex *inner)
{
    mutex_lock(outer); mutex_lock(inner); mutex_unlock(inner); mutex_unlock(outer);
}
static int __init start(void)
{
    nest(&a, &b);
    nest(&b, &a);
    last = vzalloc(400 << 10);
    for (int i = 0; i < 10; i++)
        last = kzalloc(128, GFP_KERNEL);
    kfree(last);
    return *(volatile char *)last & 0;
}
module_init(start);
MODULE_LICENSE("GPL");
"""
FAULTS = ("KASAN: slab-use-after-free", "circular locking dependency", "lockdep is off",
          "kmemleak found", "1 more of large_vmalloc")


def checks_can_fail(tree: str) -> bool:
    """Whether the debug kernel and tests/kmod/leaks report each fault of a faulty module."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        (directory / "faulty.c").write_text(FAULTY_MODULE)
        (directory / "Kbuild").write_text("obj-m := faulty.o\n")
        run("make", "-C", tree, f"M={directory}", "modules", timeout=600)
        script = f"tests/kmod/leaks mark; insmod {directory}/faulty.ko; tests/kmod/leaks check"
        done = run(VM, "--kernel", tree, "--no-module", "--console", directory / "console",
                   "--timeout", "30m", "--", "sh", "-c", script, cwd=ROOT, status=125, timeout=1900)
        said = done.stderr + (directory / "console").read_text(errors="replace")
    for fault in FAULTS:
        print(f"planted fault, '{fault}': {'seen' if fault in said else 'NOT SEEN'}", flush=True)
    return all(fault in said for fault in FAULTS)


def abuse(name: str, kernel: str, seconds: int, reloads: int) -> bool:
    console = ROOT / f"build/vm/abuse-{name}.log"
    console.parent.mkdir(parents=True, exist_ok=True)
    command = [VM, "--kernel", kernel, "--swap", "1G", "--console", console, *TWO_NODES,
               "--append", "loglevel=7",  # With the stacks of tasks that stall.
               "--timeout", str(900 + 3 * seconds + 10 * reloads),
               "--", "tests/kmod/abuse", str(seconds), str(reloads)]
    start = time.monotonic()
    counts: dict[str, int] = {}
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as guest:
        for line in guest.stdout or ():
            print(f"{name}: {line}", end="", flush=True)
            key, _, count = line.strip().partition("=")
            if count.isdigit():
                counts[key] = int(count)
        _, wait_status, usage = os.wait4(guest.pid, 0)
    # A soft lock-up in a guest that had a small part of a core may be the host's doing.
    cores = (usage.ru_utime + usage.ru_stime) / (time.monotonic() - start)
    faults = [f"{key} is 0" for key, count in counts.items()
              if not count and not key.endswith(MAY_BE_ZERO)]
    if wait_status:
        faults.insert(0, f"status {os.waitstatus_to_exitcode(wait_status)}; see {console}")
    verdict = f"FAILED: {', '.join(faults)}" if faults else "ok"
    print(f"{name}: on {cores:.2f} host cores: {verdict}", flush=True)
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kernel", default="6.1,6.12", help="of 6.1, 6.12 and debug (6.1,6.12)")
    parser.add_argument("--seconds", type=int, default=1800, help="of stress on each (1800)")
    parser.add_argument("--reloads", type=int, default=1000, help="after that (1000)")
    args = parser.parse_args()
    run(ROOT / "packaging/install-deps", "module", "bench-abuse")
    kernels = {name: name for name in args.kernel.split(",")}
    if "debug" in kernels:
        kernels["debug"] = run(ROOT / "tests/kmod/debug-kernel", timeout=4 * 3600).stdout.strip()
        if not checks_can_fail(kernels["debug"]):
            return 1
    with ThreadPoolExecutor() as pool:
        rounds = [pool.submit(abuse, name, kernel, args.seconds, args.reloads)
                  for name, kernel in kernels.items()]
    return 0 if all(each.result() for each in rounds) else 1


if __name__ == "__main__":
    sys.exit(main())
