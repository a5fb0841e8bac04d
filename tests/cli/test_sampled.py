# SPDX-License-Identifier: GPL-2.0
"""The source `sampled` on this host, with each kind of memory that it has to treat apart."""
import contextlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import paced
from ebpf_checks import rate_at
from support import BUILD, MIB, run, run_json

KINDS = "anonymous", "mapped_file", "cached"


@pytest.fixture(scope="module", autouse=True)
def available():
    source, = (source for source in run_json("mrcctl", "doctor", "--json")["sources"]
               if source["name"] == "sampled")
    if not source["available"]:
        # A program that a capable kernel refuses is our fault, and no reason to skip.
        assert "refused its BPF" not in source["reason"] or not Path("/sys/kernel/btf").exists()
        pytest.skip(source["reason"])
    assert ("through the idle bitmap" in source["method"]) == os.access("/sys/kernel/mm/page_idle/bitmap", os.W_OK)


@contextlib.contextmanager
def hot_set(kind, held, hot):
    with subprocess.Popen([BUILD / "tests/hot_set", kind, str(held), str(hot)],
                          stdout=subprocess.PIPE) as job:
        try:
            assert job.stdout.readline() == b"ready\n"
            yield job.pid
        finally:
            job.kill()


def measure(pid):
    curve = run_json("mrcctl", "curve", "--source", "sampled", "--json", "--pid", pid, "--children")
    assert curve["source"] == "sampled" and curve["settled"], curve
    return curve


def huge_bytes(pid):
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return int(re.search(r"AnonHugePages: +(\d+)", text)[1]) * 1024


@pytest.mark.parametrize("kind", ["scattered", "sparse", "locked", "shared", "forked"])
def test_the_need_is_the_hot_set(kind):
    with hot_set(kind, 256, 48) as pid:
        curve = measure(pid)
    assert curve["need"] / MIB == pytest.approx(48, rel=0.07)
    assert curve["sampler"]["idle"][0]["bytes"] / MIB == pytest.approx(256 - 48, rel=0.05)


def test_a_small_share_of_a_large_target_gets_a_denser_sample():
    with hot_set("private", 1024, 10) as pid:
        curve = measure(pid)
    assert curve["need"] / MIB == pytest.approx(10, rel=0.1)


def test_huge_pages_are_measured_and_stay_whole():
    with hot_set("huge", 256, 48) as pid:
        if (before := huge_bytes(pid)) < 256 * MIB:
            pytest.skip("the host gave no transparent huge pages")
        curve = measure(pid)
        assert huge_bytes(pid) >= before
    assert curve["need"] / MIB == pytest.approx(48, rel=0.07)
    assert curve["huge_page_share"] > 0.9 and curve["resolution"] == 2 * MIB


def test_a_command_has_its_first_touches_counted_and_its_start_up_left_out():
    job = ("import mmap, time\ndata = mmap.mmap(-1, 400 << 20, flags=mmap.MAP_PRIVATE)\n"
           "data.madvise(mmap.MADV_NOHUGEPAGE)\ndata[::4096] = bytes(400 << 8)\n"
           "until = time.process_time() + 2\nwhile time.process_time() < until: data[:40 << 20:4096]\n")
    curve = run_json("mrcctl", "run", "--json", "--", sys.executable, "-c", job)
    assert curve["source"] == "sampled" and 38 * MIB < curve["need"] < 45 * MIB
    # Python's own pages come on top.
    assert 395 * MIB < curve["footprint"] < 425 * MIB
    assert curve["first_touch_rate"] * curve["elapsed"] * 4096 == pytest.approx(curve["footprint"], rel=0.05)


@pytest.mark.parametrize("memory, processes, kind", [
    ("anon", 2, "anonymous"), ("file", 1, "mapped_file"), ("pread", 1, "cached")])
def test_misses_are_told_apart_by_kind(memory, processes, kind, tmp_path):
    if memory == "file" and run("stat", "-fc", "%T", "/var/tmp").stdout == "tmpfs\n":
        pytest.skip("files in /var/tmp are shared memory here")
    workload = paced.Workload(size=32 * MIB, memory=memory, processes=processes, rate=30_000)
    # The shell's limit is on CPU time, so load only makes this slow.
    text = run("mrcctl", "run", "--verbose", "-o", tmp_path / "curve.json", "--", "sh", "-c",
               'ulimit -St 1; ulimit -c 0; "$@" --dir /var/tmp; true', "sh", *workload.command(300)).stderr
    curve = json.loads((tmp_path / "curve.json").read_text())
    if memory == "pread" and "cached" not in curve.get("parts", {}):
        pytest.skip("this kernel has no hook for reads")
    assert "of mapped files" in " ".join(text.split())
    half, end = (min(curve["kinds"], key=lambda row: abs(row["size"] - size)) for size in (16 * MIB, 64 * MIB))
    assert sum(half[each] for each in KINDS) == pytest.approx(rate_at(curve, half["size"]))
    avoidable = {each: half[each] - end[each] for each in KINDS}
    assert avoidable[kind] > 0.9 * sum(avoidable.values()) > 0


def test_a_vast_mapping_is_not_walked_when_the_sample_overflows():
    """Walking 8 TiB a run at a time takes seconds."""
    job = ("import mmap, time\nMAP_NORESERVE = 0x4000\n"
           "data = mmap.mmap(-1, 8 << 40, flags=mmap.MAP_PRIVATE | MAP_NORESERVE)\n"
           "data.madvise(mmap.MADV_NOHUGEPAGE)\ndata[:4 << 30:2 << 20] = bytes(2048)\n"
           "while time.process_time() < 0.5: data[:4 << 30:2 << 20]\n")
    curve = run_json("mrcctl", "run", "--source", "sampled", "--json", "--", sys.executable, "-c", job)
    assert curve["sampler"]["stride"] > 1 and curve["cost_seconds"] < 0.5


def test_without_bpf_it_says_so_and_auto_takes_procfs():
    without = os.environ | {"MRCD_NO_BPF": "1"}
    with hot_set("private", 16, 8) as pid:
        command = "mrcctl", "curve", "--json", "--duration", "1s", "--pid", pid
        refused = run(*command, "--source", "sampled", env=without, status=1)
        assert "MRCD_NO_BPF is set" in refused.stderr
        assert run_json(*command, env=without)["source"] == "procfs"
