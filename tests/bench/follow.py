# SPDX-License-Identifier: GPL-2.0
"""`mrcctl apply --follow` through a short day of a job, in a guest with swap.

The job holds 160 MiB and reads pages at random from 32, then 96, then 32 MiB of it. Then its limit is
set too low by hand, to see its refaults beside the prediction.
"""
import json
import subprocess
import sys
import time
from pathlib import Path

from daemon import Daemon, fetch, serving, wait_until
from support import MIB, ROOT

GROUP = Path("/sys/fs/cgroup/job")
HOT = Path("/run/hot")
PORT = 9464
# The hot MiB, and for how many seconds. Ageing is as much faster than by default as this day is shorter.
DAY = (32, 30), (96, 45), (32, 75)
CONFIG = "[ageing]\nperiod = 2s\n[budget]\ntarget = 5%\ntotal = 10%\n"
JOB = f"""
import mmap, random
data = mmap.mmap(-1, 160 << 20, flags=mmap.MAP_PRIVATE)
data.madvise(mmap.MADV_NOHUGEPAGE)
data[::4096] = b"x" * (160 << 8)
print(flush=True)
while True:
    pages = int(open("{HOT}").read()) << 8
    for _ in range(2000):
        data[int(pages * random.random()) << 12]
"""


def set_hot(mebibytes: int) -> None:
    HOT.with_suffix(".new").write_text(str(mebibytes))
    HOT.with_suffix(".new").rename(HOT)


def watch_for(seconds: float) -> None:
    for _ in range(int(seconds / 5)):
        time.sleep(5)
        metrics = {line.partition("{")[0].removeprefix("mrcd_target_"): float(line.split()[-1])
                   for line in fetch(PORT, "/metrics").splitlines() if line.startswith("mrcd_target_")}
        limit = (GROUP / "memory.high").read_text().strip()
        print(f"| {HOT.read_text()} | {int(limit) / MIB if limit.isdigit() else float('inf'):.0f} |",
              " | ".join(f"{metrics[key] / scale:.4g}" if key in metrics else "-" for key, scale in (
                  ("advised_bytes", MIB), ("refault_rate", 1), ("predicted_refault_rate", 1),
                  ("correction_ratio", 1))), "|", flush=True)


def follow(daemon: Daemon) -> None:
    daemon.ctl("watch", "--cgroup", GROUP)
    wait_until(lambda: daemon.monitors()[0].get("settled"), "a settled curve", 180, 1)
    daemon.ctl("advise", "memory", "--cgroup", GROUP, "-o", "/run/plan.json")
    print("| Hot MiB | Limit | Advised | Refaults | Predicted | Correction |")
    with subprocess.Popen(["mrcctl", "apply", "--follow", "24M:128M", "--every", "5s", "/run/plan.json"],
                          env=daemon.env, stdout=sys.stderr):
        for hot, seconds in DAY:
            set_hot(hot)
            watch_for(seconds)
        daemon.ctl("revert")
    (GROUP / "memory.high").write_text(str(28 * MIB))
    watch_for(60)
    print(daemon.ctl("top").stdout)


def in_guest() -> None:
    GROUP.mkdir()
    set_hot(DAY[0][0])
    with (serving(Path("/run/daemon"), "--metrics", PORT, config=CONFIG) as daemon,
          subprocess.Popen(["sh", "-c", f'echo $$ >{GROUP}/cgroup.procs; exec "$@"', "-", sys.executable,
                            "-I", "-S", "-c", JOB], stdout=subprocess.PIPE) as job):
        try:
            assert job.stdout and job.stdout.readline()
            follow(daemon)
        finally:
            job.kill()
        daemon.ctl("forget", "--cgroup", GROUP)
        stored = json.loads(daemon.ctl("profiles", "show", "--json", GROUP.name).stdout)
        print("The profile's correction:", stored["memory"].get("correction"))


if __name__ == "__main__":
    if Path("/run/vm").is_dir():
        in_guest()
    else:
        subprocess.run([ROOT / "tests/vm/run", "--kernel=6.12", "--swap=512M", "--append=slub_debug=-",
                        *sys.argv[1:], "--", "env", f"PYTHONPATH={ROOT / 'tests'}", sys.executable,
                        Path(__file__).resolve()], check=True)
