# SPDX-License-Identifier: GPL-2.0
"""The eBPF plugin on this host. Workloads are timed in CPU seconds, so load only makes them slow."""
import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

import ebpf_checks as checks
import paced
from daemon import serving, wait_until
from ebpf_checks import FILE_IO, SWITCHER, near, rate_at
from support import BUILD, MIB, run, run_json

NOBODY = 65534
AS_NOBODY = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
SPIN = "while :; do :; done"


@pytest.fixture(scope="module")
def hooks():
    """The names of the hooks that work."""
    ebpf = run_json("mrcctl", "doctor", "--json")["ebpf"]
    if not ebpf["available"]:
        # Programs that a capable kernel refuses are our fault, and no reason to skip.
        assert "refused the BPF programs" not in ebpf["reason"]
        pytest.skip(ebpf["reason"])
    return {hook["name"] for hook in ebpf["hooks"] if hook["state"] == "works"}


@pytest.fixture(scope="module")
def disk(hooks):
    """A directory whose reads and writes are seen."""
    kind = run("stat", "-fc", "%T", "/var/tmp").stdout.strip()
    if "generic_perform_write" not in hooks and kind != "ext2/ext3":
        pytest.skip(f"without fentry, writes on {kind} are not seen")
    if not hooks & {"mm_filemap_get_pages", "filemap_read"}:
        pytest.skip("this kernel has no hook for reads")
    return "/var/tmp"


@pytest.fixture
def public():
    """A directory that any user can reach, with the two programs in it."""
    if os.geteuid():
        pytest.skip("changing user needs root")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        os.chmod(name, 0o777)
        for program in ("mrcd", "mrcctl"):
            shutil.copy(BUILD / "bin" / program, name)
        yield Path(name)


@contextlib.contextmanager
def started(*argv, **options):
    with subprocess.Popen([str(word) for word in argv], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def measure(tmp_path, *command):
    """The curve of a command, and what the command printed."""
    done = run("mrcctl", "run", "--json", "--", *command, cwd=tmp_path)
    return json.loads(done.stdout), json.loads(done.stderr.splitlines()[0])


def cpu_seconds(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / 100


def curve_after(daemon, pid, seconds, *options):
    """A watch's curve, once its process has used so much more CPU time."""
    goal = cpu_seconds(pid) + seconds
    wait_until(lambda: cpu_seconds(pid) >= goal, f"{seconds} CPU seconds", 240)
    return json.loads(daemon.ctl("curve", "--json", "--pid", pid, *options).stdout)


def test_counts_are_those_of_getrusage(hooks, tmp_path):
    curve, usage = measure(tmp_path, SWITCHER, "/var/tmp")
    checks.check_counts(curve, usage)
    assert near(curve["switches"]["cpu_seconds"], usage["cpu_seconds"], 0.05)


@pytest.mark.parametrize("pattern", ["uniform", "zipf"])
def test_pread_curve(disk, tmp_path, pattern):
    workload = paced.Workload(pattern, 32 * MIB, memory="pread", rate=50_000)
    with serving(tmp_path) as daemon, paced.running(workload, 300) as job:
        daemon.ctl("watch", "--pid", job.pid)
        curve = curve_after(daemon, job.pid, 1.5, "--part", "cached")
    assert (curve["part"], curve["source"], curve["lost"]) == ("cached", "ebpf", 0)
    checks.check_paced(curve, workload)


def test_mapped_and_read_data_make_one_curve(disk, tmp_path):
    workload = paced.Workload(size=128 * MIB, memory="mixed", rate=60_000)
    with serving(tmp_path) as daemon, paced.running(workload, 300) as job:
        daemon.ctl("watch", "--pid", job.pid, "--budget", "10%")
        curve = curve_after(daemon, job.pid, 2.5)
        text = daemon.ctl("curve", "--verbose", "--pid", job.pid).stdout
    mapped, cached = (curve["parts"][name]["footprint"] for name in ("mapped", "cached"))
    assert near(cached, 64 * MIB, 0.05)
    assert near(curve["footprint"], mapped + cached, 0.02)
    # The guests hold the module to 3%; here the source may be procfs.
    assert paced.score(workload, curve).error <= 0.08
    assert "through the page cache" in text and "Switches:" in text and "Faults:" in text


def test_writes_are_references(disk, tmp_path):
    checks.check_random_writes(*measure(tmp_path, FILE_IO, "write", disk, 2))


def test_a_recycled_inode_is_a_new_file(disk, tmp_path):
    curve, written = measure(tmp_path, FILE_IO, "anew", disk, 0.5)
    assert near(curve["parts"]["cached"]["footprint"], written * 4096, 0.1)


def test_reads_are_counted_when_switches_go_unreported(disk):
    made, counted = run(BUILD / "tests/unseen", disk).stdout.split()
    assert counted == made


def test_long_reads(disk, tmp_path):
    checks.check_long_reads(*measure(tmp_path, FILE_IO, "chunks", disk, 1.5))


def test_data_both_mapped_and_read_counts_once(disk, tmp_path):
    checks.check_mapped_and_read(measure(tmp_path, FILE_IO, "both", disk, 2.5)[0])


def test_a_stalled_daemon_samples_less_and_owns_up_to_losses(disk, tmp_path):
    workload = paced.Workload(size=16 * MIB, memory="pread", rate=1e7)
    with serving(tmp_path) as daemon, paced.running(workload, 300) as job:
        def reads():
            return int(Path(f"/proc/{job.pid}/io").read_text().split("syscr:")[1].split()[0])

        job.send_signal(signal.SIGSTOP)
        daemon.ctl("watch", "--pid", job.pid)
        daemon.process.send_signal(signal.SIGSTOP)
        job.send_signal(signal.SIGCONT)
        try:
            wait_until(lambda: reads() > 1_200_000, "the ring to overflow", 120)
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        curve = curve_after(daemon, job.pid, 0.5)
    cached = curve["parts"]["cached"]
    assert cached["sample_rate"] < 1 / 32 and cached["lost"] > 0
    assert any("were lost" in note for note in curve["notes"])
    pace = cached["references"] / cached["elapsed"]
    for point in cached["points"]:
        assert abs(point["miss_rate"] - pace * (1 - point["size"] / workload.size)) <= point["error"]


def test_a_process_counts_for_each_of_its_monitors(hooks, tmp_path):
    with serving(tmp_path) as daemon, paced.running(paced.Workload(size=16 * MIB), 300) as job:
        daemon.ctl("watch", "--pid", job.pid)
        # A watch with no curve yet would be measured afresh, and a very young one would be recalled.
        wait_until(lambda: "need" in daemon.monitors()[0], "a first curve")
        wait_until(lambda: curve_after(daemon, job.pid, 0.3)["elapsed"] > 2, "a curve of its own")
        before = curve_after(daemon, job.pid, 0)["switches"]["cpu_seconds"]
        during = json.loads(daemon.ctl("curve", "--json", "--pid", job.pid, "--duration", 2).stdout)
        after = curve_after(daemon, job.pid, 0)["switches"]["cpu_seconds"]
    assert 0 < during["switches"]["cpu_seconds"] <= after - before


def test_neighbours_are_named_only_to_those_who_may_see_them(hooks, public):
    one_cpu = ("taskset", "-c", min(os.sched_getaffinity(0)))
    for name in ("roots-secret", "their-own"):
        shutil.copy("/bin/sh", public / name)
    shutil.copy(paced.PROGRAM, public)
    with (serving(public / "daemon") as daemon,
          started(*one_cpu, public / "roots-secret", "-c", SPIN),
          started(*one_cpu, public / "their-own", "-c", SPIN, **AS_NOBODY),
          started(*one_cpu, public / "paced", "--size=8M", "--rate=500000", "--seconds=300",
                  stdout=subprocess.PIPE, **AS_NOBODY) as job):
        job.stdout.readline()
        command = (public / "mrcctl", "curve", "--json", "--pid", job.pid, "--duration", 2)
        theirs = run(*command, env=daemon.env, **AS_NOBODY).stdout
        roots = run_json(*command, env=daemon.env)["switches"]
    assert "their-own" in theirs and "roots-secret" not in theirs
    seconds = {row["name"]: row["seconds"] for row in roots["neighbours"]}
    # Three equal spinners take equal turns.
    assert near(seconds["roots-secret"], roots["cpu_seconds"], 0.5)
    assert json.loads(theirs)["switches"]["other_seconds"] > 0
    for cost in roots["extra_misses"]:
        assert cost["low"] <= cost["voluntary"] + cost["involuntary"] <= cost["high"] > 0


def test_without_privilege_the_curve_says_what_it_lacks(public):
    env = {**os.environ, "XDG_STATE_HOME": str(public), "PATH": f"{public}:{os.environ['PATH']}"}
    shutil.copy(FILE_IO, public)
    command = ("--", public / "file_io", "both", public, 1)
    curve = run_json(public / "mrcctl", "run", "--json", *command, env=env, **AS_NOBODY)
    assert not {"switches", "faults", "parts"} & curve.keys()
    assert rate_at(curve, curve["floor"]) > 0
    assert any("read()" in note and "CAP_BPF" in note for note in curve["notes"])
    assert "CAP_BPF" in run(public / "mrcctl", "doctor", env=env, **AS_NOBODY).stdout


def test_a_part_that_is_missing_is_an_error(monkeypatch):
    monkeypatch.setenv("MRCD_NO_BPF", "1")
    done = run("mrcctl", "run", "--part", "cached", "--", FILE_IO, "both", "/var/tmp", 0.5,
               status=1)
    assert "no cached part" in done.stderr


def test_programs_load_only_when_needed_and_leave_the_daemon_small(hooks, tmp_path):
    with serving(tmp_path) as daemon:
        def bpf_links():
            descriptors = Path(f"/proc/{daemon.process.pid}/fd")
            return run("ls", "-l", descriptors, status=None).stdout.count("bpf_link")

        assert bpf_links() == 0
        idle_bytes = daemon.resident_bytes()
        daemon.ctl("doctor")
        assert bpf_links() == len(hooks)
        # The kernel's BTF alone would be more than this.
        assert daemon.resident_bytes() - idle_bytes < 4 * MIB
