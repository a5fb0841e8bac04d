# SPDX-License-Identifier: GPL-2.0
"""The answer for a live target: what it holds, what it needs, and when that cannot be said."""
import contextlib
import json
import os
import re
import subprocess
import sys

import pytest

import paced
from daemon import fetch, free_port, serving, wait_until
from support import BUILD, MIB, run, run_json

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root has eBPF and map_files")


@contextlib.contextmanager
def started(*argv, lines=1):
    with subprocess.Popen(map(str, argv), stdout=subprocess.PIPE) as process:
        try:
            for _ in range(lines):
                assert process.stdout.readline()
            yield process
        finally:
            process.kill()


def holder(mode):
    return started(BUILD / "tests/holder", mode, lines=4 if mode in ("forked", "shared") else 1)


def measure(directory, process, *options):
    """What a person sees, and the same curve as JSON."""
    text = run("mrcctl", "curve", "--pid", process.pid, "-o", directory / "curve.json", *options).stdout
    return text, json.loads((directory / "curve.json").read_text())


def pretend_host(directory, monkeypatch, swappiness=60):
    """A host with 8 GiB of swap on a disk that reads in 250 microseconds."""
    (directory / "proc/sys/vm").mkdir(parents=True)
    (directory / "proc/sys/vm/swappiness").write_text(f"{swappiness}\n")
    (directory / "proc/meminfo").write_text(
        "MemTotal: 4194304 kB\nMemAvailable: 1024000 kB\nSwapTotal: 8388608 kB\nSwapFree: 8388608 kB\n")
    (directory / "proc/swaps").write_text("Filename Type Size Used Priority\n/dev/sdb2 partition 8388608 0 -2\n")
    (directory / "proc/diskstats").write_text("8 0 sda 90000 0 9 900000 0\n8 18 sdb2 4000 0 9 1000 0\n")
    monkeypatch.setenv("MRCD_HOST_ROOT", str(directory))


def test_the_default_answer_is_one_size_on_one_screen(tmp_path, monkeypatch):
    pretend_host(tmp_path, monkeypatch, swappiness=0)
    with holder("idle") as process:
        text, curve = measure(tmp_path, process)
    assert curve["settled"] is True and "need_range" not in curve
    assert 8 * MIB <= curve["need"] < 9.5 * MIB
    assert curve["memory"]["growth"] == curve["memory"]["swap_available"] == 0
    assert 64 * MIB < curve["advised_size"] < 80 * MIB and curve["advised_size_with_swap"] < 16 * MIB
    plan = run_json("mrcctl", "advise", "memory", "--curve", tmp_path / "curve.json", "--json")
    assert plan["jobs"][0]["size"] == curve["advised_size"]
    assert re.match(r"holder holds 6\d.* works in .*\(settled after", text)
    assert f"MemoryHigh={-(-curve['advised_size'] // MIB)}M" in text and "with zram or swap" in text
    assert len(text.splitlines()) <= 24 and not re.search("Switches|modprobe|Note|e-0", text)


def test_with_swap_the_idle_memory_is_left_out_but_not_the_locked(tmp_path, monkeypatch):
    pretend_host(tmp_path, monkeypatch)
    with holder("locked") as process:
        _, curve = measure(tmp_path, process, "--duration", "3s")
    assert curve["memory"]["locked"] == 6 * MIB
    assert 14 * MIB <= curve["advised_size"] < 24 * MIB
    assert curve["memory"]["fault_seconds"] == pytest.approx(250e-6, rel=0.05)


def test_a_short_look_gives_a_range_everywhere(tmp_path):
    slow, port = paced.Workload("uniform", 64 * MIB, rate=1500), free_port()
    with paced.running(slow) as process, serving(tmp_path / "d", "--metrics", port) as daemon:
        text, curve = measure(tmp_path, process, "--max-duration", "2s")
        daemon.ctl("watch", "--pid", process.pid)
        wait_until(lambda: "need_range" in daemon.monitors()[0], "a first curve")
        views, metrics = [daemon.ctl(view).stdout for view in ("list", "top")], fetch(port, "/metrics")
    assert curve["settled"] is False
    assert curve["need_range"]["low"] < 0.99 * slow.size <= curve["need_range"]["high"]
    assert re.search(r"works in .* to .*not settled after .*it may need .* more", text)
    assert "MemoryHigh" not in text
    assert all(re.search(r"[KM]iB to 6\d", view) for view in views)
    assert re.search(r"^mrcd_target_settled\{.*\} 0$", metrics, re.M) and "mrcd_target_need_low_bytes{" in metrics
    (tmp_path / "firm.json").write_text(json.dumps({**curve, "settled": True, "footprint": 64 * MIB}))
    done = run("mrcctl", "diff", "--json", tmp_path / "curve.json", tmp_path / "firm.json", status=1)
    assert json.loads(done.stdout)["verdict"] == "inconclusive"


@pytest.mark.parametrize("mode", ["forked", "shared", pytest.param("orphaned", marks=needs_root)])
def test_shared_memory_counts_once(mode, tmp_path):
    with holder(mode) as process:
        _, curve = measure(tmp_path, process, "--children", "--duration", "1500ms")
    assert curve["memory"]["anonymous"] == pytest.approx(64.5 * MIB, abs=MIB)
    assert curve["memory"]["resident"] == pytest.approx(66 * MIB, abs=2 * MIB)
    # The workers have one hot set, which /proc cannot tell from four.
    bounds = curve.get("need_range", {"low": curve["need"], "high": curve["need"]})
    assert bounds["low"] < 10.5 * MIB and bounds["high"] >= 8 * MIB


def test_a_parent_is_not_called_idle():
    with holder("forked") as process:
        done = run("mrcctl", "curve", "--pid", process.pid, "--duration", "1s", status=1)
    assert "--children" in done.stderr and "idle" not in done.stderr


def test_a_leak_gets_its_growth_and_no_limit(tmp_path, monkeypatch):
    pretend_host(tmp_path, monkeypatch)
    with holder("leak") as process:
        text, curve = measure(tmp_path, process, "--max-duration", "3s")
    assert curve["memory"]["growth"] == pytest.approx(10 * MIB, rel=0.15) and not curve["settled"]
    assert re.search(r"grows by .* a second.* fills its host's memory in about (1\.[4-9]\d* min|(9\d|1[01]\d) s)", text)
    assert "needs a limit" not in text


def test_start_up_is_no_part_of_the_need():
    """Python's own files would count if they were loaded in the same epoch as the data."""
    job = ("import mmap, time\nwhile time.process_time() < 0.2: pass\n"
           "data = mmap.mmap(-1, 120 << 20, flags=mmap.MAP_PRIVATE)\n"
           "data[::4096] = bytes(120 << 8)\nuntil = 6 * time.process_time() + 1\n"
           "while time.process_time() < until: data[:40 << 20:4096]\n")
    curve = run_json("mrcctl", "run", "--json", "--", sys.executable, "-c", job)
    assert 40 * MIB <= curve["need"] < 43 * MIB and curve["settled"]


@needs_root
def test_a_stream_needs_next_to_nothing(tmp_path):
    for i in range(20):
        (tmp_path / str(i)).write_bytes(os.urandom(2 * MIB))
    curve = run_json("mrcctl", "run", "--json", "--", "sh", "-c", "tar cf - . | gzip >/dev/null", cwd=tmp_path)
    assert curve["footprint"] > 38 * MIB and curve["advised_size"] < 10 * MIB


@pytest.mark.parametrize("seen", [False, pytest.param(True, marks=needs_root)])
def test_the_page_cache_is_counted_or_the_answer_refused(seen, tmp_path, monkeypatch):
    if not seen:
        monkeypatch.setenv("MRCD_NO_BPF", "1")
    (tmp_path / "table").write_bytes(os.urandom(48 * MIB))
    job = (f"import os, random\nfd = os.open('{tmp_path}/table', os.O_RDONLY)\nprint(flush=True)\n"
           "while True: os.pread(fd, 4096, 4096 * random.randrange(48 << 8)); sum(range(300))\n")
    with started(sys.executable, "-c", job) as process:
        text, curve = measure(tmp_path, process, "--duration", "6s" if seen else "3s")
    if seen:
        assert curve["memory"]["page_cache"] == pytest.approx(48 * MIB, rel=0.1)
        assert curve["memory"]["resident"] > 50 * MIB and curve["first_touch_rate"] < 500
        assert curve["advised_size"] > 48 * MIB + curve["memory"]["anonymous"]
    else:
        assert curve["unmeasured"] == "page_cache" and "advised_size" not in curve
        assert text.startswith("No size can be given") and "as root" in text
        assert "page cache" in run("mrcctl", "advise", "memory", "--curve", tmp_path / "curve.json", status=1).stderr
