# SPDX-License-Identifier: GPL-2.0
"""What watching a large process costs: the whole daemon's CPU time, and the target's slowest mmap.

The target reads a quarter of its memory at random, and calls mmap every 1,024 reads. A call counts
only if it slept, so that losing the CPU to another program is not taken for a wait on the lock.
"""
import argparse
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from daemon import serving
from support import BUILD

WARM_UP_SECONDS = 5


def cpu_seconds(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3)


def slowest_mmap(job: subprocess.Popen[str]) -> float:
    """In seconds, since the last call."""
    assert job.stdout
    job.send_signal(signal.SIGUSR1)
    return float(job.stdout.readline().split()[2])


def watch(job: subprocess.Popen[str], source: str, seconds: float) -> str:
    with tempfile.TemporaryDirectory() as home, serving(Path(home)) as daemon:
        slowest_mmap(job)
        if source != "nothing":
            daemon.ctl("watch", "--pid", job.pid, "--children", "--source", source)
        time.sleep(WARM_UP_SECONDS)
        before = cpu_seconds(daemon.process.pid)
        time.sleep(seconds)
        share = (cpu_seconds(daemon.process.pid) - before) / seconds
        return f"{source} | {share:.2%} | {1e3 * slowest_mmap(job):.2f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", default="1024,4096", help="in MiB")
    parser.add_argument("--kind", default="private", help="of build/tests/hot_set")
    parser.add_argument("--source", default="nothing,sampled,procfs")
    parser.add_argument("--seconds", type=float, default=15)
    args = parser.parse_args()
    print("| MiB | Watched by | Of a core | Slowest mmap |\n|--:|---|--:|--:|")
    for mib in map(int, args.size.split(",")):
        with subprocess.Popen([BUILD / "tests/hot_set", args.kind, str(mib), str(mib // 4)],
                              stdout=subprocess.PIPE, text=True) as job:
            try:
                assert job.stdout and job.stdout.readline() == "ready\n"
                for source in args.source.split(","):
                    print(f"| {mib:,} | {watch(job, source, args.seconds)} |", flush=True)
            finally:
                job.kill()


if __name__ == "__main__":
    main()
