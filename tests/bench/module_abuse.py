#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Abuse the module in guests (tests/kmod/abuse), one piece at a time, until each has had its time.

Each piece is one boot. Its counts are added to a ledger for this very source of the module, so a
run may be stopped, and the next goes on from there. Fails if any piece has had a warning, hang,
leak or corrupt data, or if some kind of abuse has never happened. Prints the table of the manual.

  module_abuse.py                            two hours with KASAN and lockdep, half an hour on the rest
  module_abuse.py --kernel debug --pieces 1  one more piece
  module_abuse.py --pieces 0                 only the table
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import guests
from support import ROOT, run

VM = ROOT / "tests/vm/run"
MINUTES = {"debug": 120, "6.1": 30, "6.12": 30, "7.3": 30, "7.3/arm64": 30}
# Linux warns of a socket that spans two nodes.
TWO_NODES = ["--qemu=-smp", "--qemu=sockets=2"] + [
    f"--qemu={word}"
    for node in (0, 1)
    for word in ("-object", f"memory-backend-ram,id=node{node},size=1G",
                 "-numa", f"node,memdev=node{node},cpus={node}")
]
MAY_BE_ZERO = ("_growth", "_kmemleak_reports")
ROWS = {
    "Ticks of the monitors": ("stress_ticks", "churn_ticks", "victims_ticks"),
    "Forks and vforks": ("stress_fork", "stress_vfork"),
    "Execs": ("stress_exec",),
    "Huge mappings split": ("thp_split_pmd",),
    "Huge pages collapsed": ("thp_collapse_alloc",),
    "Shared hugetlb tables taken away": ("churn_unshares",),
    "Pages swapped out": ("pswpout",),
    "Pages migrated": ("pgmigrate_success",),
    "Out-of-memory kills": ("victims_oom_kills",),
    "CPU unplugged": ("cpu_replugs",),
    "Daemons killed while watching": ("daemon_kills",),
    "Garbled netlink requests": ("fuzz_requests",),
    "Reloads": ("reloads",),
}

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
          "kmemleak found", "1 more of module_vmalloc")


def checks_can_fail() -> bool:
    """Whether the debug kernel and tests/kmod/leaks report each fault of a faulty module."""
    tree = run(ROOT / "tests/vm/debug-kernel", timeout=4 * 3600).stdout.strip()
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


@dataclass(frozen=True)
class Piece:
    guest: str
    seconds: int
    status: int
    # A soft lock-up in a guest that had a small part of a core may be the host's doing.
    cores: float
    counts: dict[str, int]


def ledger_path() -> Path:
    sources = [ROOT / "Kbuild", ROOT / "include/uapi/mrc.h", *sorted(ROOT.glob("kmod/*.[ch]"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "mrcd/abuse" / digest / "pieces.jsonl"


def pieces_of(ledger: Path, guest: str) -> list[Piece]:
    lines = ledger.read_text().splitlines() if ledger.exists() else []
    return [piece for line in lines if (piece := Piece(**json.loads(line))).guest == guest]


def abuse(guest: str, seconds: int, console: Path) -> Piece:
    reloads = max(seconds // (12 if guest == "debug" else 2), 1)
    command = [*guests.command(guest), "--swap", "1G", "--console", str(console), *TWO_NODES,
               "--append", "loglevel=7",  # With the stacks of tasks that stall.
               "--timeout", str(900 + 3 * seconds + 10 * reloads),
               "--", "tests/kmod/abuse", str(seconds), str(reloads)]
    start = time.monotonic()
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        pairs = [line.strip().partition("=") for line in process.stdout or ()]
        _, wait_status, usage = os.wait4(process.pid, 0)
    cores = (usage.ru_utime + usage.ru_stime) / (time.monotonic() - start)
    return Piece(guest, seconds, os.waitstatus_to_exitcode(wait_status), round(cores, 2),
                 {key: int(count) for key, _, count in pairs if count.isdigit()})


def go_on(ledger: Path, guest: str, seconds: int, most_pieces: int) -> None:
    for _ in range(most_pieces):
        done = pieces_of(ledger, guest)
        left = 60 * MINUTES.get(guest, 30) - sum(piece.seconds for piece in done)
        if left <= 0 or any(piece.status for piece in done):
            return
        console = ledger.with_name(f"{guest.replace('/', '-')}-{len(done) + 1}.log")
        piece = abuse(guest, min(seconds, left), console)
        with ledger.open("a") as file:
            print(json.dumps(asdict(piece)), file=file)
        print(f"{guest}: status {piece.status}; its console is in {console}", flush=True)


def totals(pieces: list[Piece]) -> Counter[str]:
    total: Counter[str] = Counter()
    for piece in pieces:
        total.update(piece.counts)
    return total


def column(pieces: list[Piece]) -> dict[str, str]:
    total = totals(pieces)
    hold_us = max(piece.counts.get("longest_hold_us", 0) for piece in pieces)
    return {
        "Minutes of stress": f"{sum(piece.seconds for piece in pieces) / 60:.3g}",
        "Host cores that the guest had": f"{min(piece.cores for piece in pieces):.1f}",
        **{row: f"{sum(total[key] for key in keys):,}" for row, keys in ROWS.items()},
        "Longest hold of an mmap lock, ms": f"{hold_us / 1000:,.0f}",
        "Boots that failed": f"{sum(bool(piece.status) for piece in pieces)} of {len(pieces)}",
    }


def report(ledger: Path, names: list[str]) -> bool:
    """Print the table. Returns whether all is well so far."""
    pieces = {guest: done for guest in names if (done := pieces_of(ledger, guest))}
    columns = [column(done) for done in pieces.values()]
    print("| | " + " | ".join(pieces) + " |\n|---|" + "--:|" * len(pieces))
    for row in columns[0] if columns else ():
        print(f"| {row} | " + " | ".join(each[row] for each in columns) + " |")
    faults = [f"{guest}: {key} is 0" for guest, done in pieces.items()
              for key, count in totals(done).items() if not count and not key.endswith(MAY_BE_ZERO)]
    faults += [f"{guest}: a piece failed; its console is in {ledger.parent}"
               for guest, done in pieces.items() if any(piece.status for piece in done)]
    print("\n".join(faults), end="\n" * bool(faults))
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kernel", default=",".join(MINUTES), help="(%(default)s)")
    parser.add_argument("--seconds", type=int, default=600, help="of stress in a piece (600)")
    parser.add_argument("--pieces", type=int, default=1000, help="at most, for each kernel")
    args = parser.parse_args()
    names, ledger = args.kernel.split(","), ledger_path()
    ledger.parent.mkdir(parents=True, exist_ok=True)
    if args.pieces:
        run(ROOT / "packaging/install-deps", "module", "bench-abuse")
        if "arm64" in args.kernel:
            run("make", "-s", "arm64", cwd=ROOT, timeout=3600)
        checked = ledger.parent.with_name("planted-faults-seen")
        if "debug" in names and not checked.exists():
            if not checks_can_fail():
                return 1
            checked.touch()
    for guest in names:
        go_on(ledger, guest, args.seconds, args.pieces)
    return 0 if report(ledger, names) else 1


if __name__ == "__main__":
    sys.exit(main())
