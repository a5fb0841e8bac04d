# SPDX-License-Identifier: GPL-2.0
"""Runs inside a guest with swap on zram (see bench/guard.py): limits that would strangle a job.

It prints a line of JSON for each case. Stalls are read from the kernel here, not taken from mrcd.
"""
import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from apply.guest_checks import CGROUPS, new_applier, read, set_for_now, start_in_cgroup
from support import MIB, run

GROUP = "/jobs/victim"
SAMPLE_SECONDS = 0.25
WATCH_SECONDS = 13
# Of one second: twice what `--max-pressure` allows by default.
STALLED_SHARE = 0.2
# These sleep between their bursts of work, to spare the emulator.
TOUCH = """
import mmap, random, sys, time
size, rate, advice = int(sys.argv[1]) << 20, int(sys.argv[2]), getattr(mmap, sys.argv[3])
held = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
held.madvise(advice)
held[::4096] = b'x' * (size // 4096)
print(flush=True)
while True:
    for _ in range(rate // 20):
        held[int(random.random() * size)] = 1
    time.sleep(0.05)
"""
LEAK = "import time\nprint(flush=True)\nheld = []\n" \
       "while len(held) < 200: held.append(b'x' * 2**20); time.sleep(0.1)"
HUGETLB = "import mmap, time\nheld = mmap.mmap(-1, 64 << 20, flags=mmap.MAP_PRIVATE | 0x40000)\n" \
          "held.write(b'x' * len(held)); print(flush=True)\n" \
          "while True: fresh = mmap.mmap(-1, 1 << 20); fresh.write(b'x' * 2**20); time.sleep(0.02)"
FILL = "import time\nheld = b'x' * (160 << 20)\nprint(flush=True)\ntime.sleep(900)"


class Trial:
    """A job in a cgroup, with a record of its stalls and of what mrcd says of its limit."""

    def __init__(self, stack: ExitStack, *command: object) -> None:
        self.stack, self.applier = stack, new_applier(stack)
        start_in_cgroup(stack, "victim", *command)
        self.samples: list[tuple[float, float, str]] = []
        self.refusal = ""
        self.done = threading.Event()
        self.sampler = threading.Thread(target=self.sample, daemon=True)
        self.sampler.start()
        stack.callback(self.stop)

    def setting(self) -> dict[str, Any]:
        try:
            journal = json.loads((self.applier.state_dir / "apply/memory.json").read_text())
        except FileNotFoundError:
            return {}
        return next(iter(journal["current"].values()), {})

    def sample(self) -> None:
        while not self.done.wait(SAMPLE_SECONDS):
            stall = int(read(GROUP, "memory.pressure").split()[4].removeprefix("total=")) / 1e6
            self.samples.append((time.monotonic(), stall, self.setting().get("state", "")))

    def stop(self) -> None:
        self.done.set()
        self.sampler.join()

    def limit(self, mebibytes: int, *options: str) -> None:
        """With no predicted rate, only stalls and usage can tell that the limit hurts."""
        plan = {"jobs": [{"name": GROUP, "size": mebibytes * MIB}]}
        self.refusal = self.applier.apply(plan, *options, status=None).stderr.strip()

    def settle(self, mebibytes: int) -> None:
        self.limit(mebibytes)
        assert self.setting().get("state") == "settled", (self.refusal, self.setting())
        time.sleep(1.5)
        self.samples.clear()

    def add(self, *command: object) -> None:
        self.stack.callback(self.stack.enter_context(subprocess.Popen(
            command, stdout=subprocess.DEVNULL,
            preexec_fn=lambda: (CGROUPS / GROUP[1:] / "cgroup.procs").write_text("0"))).kill)

    def stalled(self) -> list[tuple[float, float, str]]:
        """The start and end of each second in which it stalled, and the state at the end."""
        pairs = zip(self.samples, self.samples[round(1 / SAMPLE_SECONDS):])
        return [(start, end, state) for (start, before, _), (end, after, state) in pairs
                if after - before > STALLED_SHARE * (end - start)]

    def outcome(self) -> dict[str, Any]:
        time.sleep(2 if self.refusal else WATCH_SECONDS)
        while (stalled := self.stalled()) and time.monotonic() < min(stalled[-1][1] + 4,
                                                                     stalled[0][0] + 30):
            time.sleep(1)
        self.stop()
        settled_at = {now for (_, _, earlier), (now, _, state) in zip(self.samples, self.samples[1:])
                      if state == "settled" != earlier}
        return {"state": "refused" if self.refusal else self.setting().get("state"),
                "reason": self.refusal or self.setting().get("reason", ""),
                "limit": read(GROUP, "memory.high"),
                "stalled_seconds": stalled[-1][1] - stalled[0][0] if stalled else 0,
                "settled_while_stalled": any(end in settled_at for _, end, _ in stalled)}


def job(mebibytes: int, touches_a_second: int, huge: bool = False) -> list[object]:
    return [sys.executable, "-IS", "-c", TOUCH, str(mebibytes), str(touches_a_second),
            "MADV_HUGEPAGE" if huge else "MADV_NOHUGEPAGE"]


def busy(huge: bool = False) -> list[object]:
    return job(96, 20000, huge)


def no_swap(stack: ExitStack) -> None:
    run("swapoff", "/dev/zram0")
    stack.callback(run, "swapon", "/dev/zram0")


def no_swappiness(stack: ExitStack) -> None:
    set_for_now(stack, "/proc/sys/vm/swappiness", "0")


def full_swap(stack: ExitStack) -> None:
    start_in_cgroup(stack, "filler", sys.executable, "-IS", "-c", FILL)
    (CGROUPS / "jobs/filler/memory.high").write_text("8M")


def too_low(huge: bool = False, before: Callable[[ExitStack], None] | None = None) -> Any:
    def case(stack: ExitStack) -> Trial:
        trial = Trial(stack, *busy(huge))
        if before:
            before(stack)
        trial.limit(16)
        return trial
    return case


def after_settling(change: Callable[[ExitStack], None] | None) -> Any:
    """Most of the job is idle and in swap by then. A busy process then joins it."""
    def case(stack: ExitStack) -> Trial:
        trial = Trial(stack, *job(32, 0))
        trial.settle(16)
        if change:
            change(stack)
        trial.add(*busy())
        return trial
    return case


def swappiness_while_lowering(stack: ExitStack) -> Trial:
    trial = Trial(stack, *job(128, 2000))
    trial.limit(16, "--no-wait")
    no_swappiness(stack)
    return trial


def hugetlb(stack: ExitStack) -> Trial | None:
    """Where they are charged, the statistics of 6.12 do not show them."""
    if run("mount", "-o", "remount,memory_hugetlb_accounting", CGROUPS, status=None).returncode:
        return None
    set_for_now(stack, "/proc/sys/vm/nr_hugepages", "40")
    trial = Trial(stack, sys.executable, "-IS", "-c", HUGETLB)
    trial.limit(16)
    return trial


def growth_without_swap(*growth: object) -> Any:
    def case(stack: ExitStack) -> Trial:
        no_swap(stack)
        trial = Trial(stack, *job(16, 2000))
        trial.settle(48)
        trial.add(*growth)
        return trial
    return case


CASES = {
    "too-low": too_low(),
    "no-swap": too_low(before=no_swap),
    "no-swap-later": after_settling(no_swap),
    "swappiness": too_low(before=no_swappiness),
    "swappiness-while-lowering": swappiness_while_lowering,
    "swappiness-later": after_settling(no_swappiness),
    "full-swap": too_low(before=full_swap),
    "full-swap-later": after_settling(full_swap),
    "huge-pages": too_low(huge=True),
    "hugetlb": hugetlb,
    "growth": after_settling(None),
    "growth-no-swap": growth_without_swap(*busy()),
    "leak-no-swap": growth_without_swap(sys.executable, "-IS", "-c", LEAK),
}


def main() -> None:
    assert Path("/run/vm").is_dir(), "this is for the guest of tests/vm/run"
    (CGROUPS / "cgroup.subtree_control").write_text("+memory")
    for name in sys.argv[1:] or CASES:
        with ExitStack() as stack:
            trial = CASES[name](stack)
            print(json.dumps({"case": name} | (trial.outcome() if trial else {})), flush=True)


if __name__ == "__main__":
    main()
