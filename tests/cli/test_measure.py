# SPDX-License-Identifier: GPL-2.0
"""mrcctl run and curve, through procfs."""
import json
import os
import signal
import subprocess
import sys
import threading

import pytest

import paced
from daemon import serving, wait_until
from support import MIB, run, run_json


@pytest.fixture(autouse=True)
def _mapped_memory_alone(monkeypatch):
    monkeypatch.setenv("MRCD_NO_BPF", "1")


def measure_then_interrupt(directory, pid, seconds, *options):
    """Measure for some of the target's CPU time, however busy the machine is, and press Ctrl-C."""
    argv = ["mrcctl", "curve", "--pid", str(pid), "--source", "procfs", "--duration", "1h",
            "--json", *options]
    with serving(directory, config="[budget]\ntarget = 10%\ntotal = 10%\n") as daemon, \
            subprocess.Popen(argv, stdout=subprocess.PIPE, env=daemon.env) as client:
        wait_until(lambda: any(monitor["cpu_seconds"] > seconds for monitor in daemon.monitors()),
                   "the workload to run")
        client.send_signal(signal.SIGINT)
        output = client.communicate()[0]
    assert client.returncode == 0
    return json.loads(output)


def quick(pattern, size=32 * MIB, **more):
    return paced.Workload(pattern, size, rate=2 * size / paced.PAGE, **more)


@pytest.mark.parametrize("pattern", ["uniform", "cyclic", "zipf"])
def test_curve_follows_theory(pattern, tmp_path):
    workload = quick(pattern)
    with paced.running(workload) as process:
        curve = measure_then_interrupt(tmp_path, process.pid, 2)
    score = paced.score(workload, curve)
    assert score.error < 0.05 and score.floor_share < 0.25
    assert (curve["name"], curve["source"], curve["block"]) == ("paced", "procfs", 4096)
    assert curve["points"][0]["miss_ratio"] == 1
    assert curve["target"]["pid"] == process.pid
    assert curve["memory"]["anonymous"] == pytest.approx(32 * MIB, rel=0.05)


@pytest.mark.parametrize("may_flush", [True, False])
def test_a_loop_that_fits_the_tlb_is_seen(may_flush, tmp_path, monkeypatch):
    monkeypatch.setenv("MRCD_NO_FLUSH", "1")
    with paced.running(paced.Workload("cyclic", 4 * MIB, rate=1e6)) as process:
        curve = measure_then_interrupt(tmp_path, process.pid, 1.5, *["--flush-tlb"] * may_flush)
    assert curve["need"] > 3.8 * MIB and 3.8 * MIB < curve["footprint"] < 6 * MIB
    # Without a flush, the curve must own that it cannot be trusted at this size.
    assert (curve.get("least_trusted_size", 0) > 4 * MIB) != may_flush
    assert ("seen late" in json.dumps(curve)) != may_flush
    if may_flush:
        # The loop takes a millisecond. Pages left in the TLB would trickle in over many.
        assert curve["floor"] > 3.8 * MIB or curve["points"][0]["miss_rate"] > 2e4


def test_workers_on_one_mapping_count_it_once(tmp_path):
    with paced.running(quick("uniform", processes=4)) as process:
        curve = measure_then_interrupt(tmp_path, process.pid, 2, "--children")
    assert curve["processes"] >= 4
    assert 28 * MIB < curve["footprint"] < 36 * MIB
    assert any("share" in note for note in curve["notes"])


def test_run_follows_children_and_keeps_stdout_for_json():
    child = " ".join(quick("cyclic").command(seconds=3))
    done = run("mrcctl", "run", "--json", "--", "sh", "-c", f"echo hello; {child}; exit 7", status=7)
    assert "hello" in done.stderr
    curve = json.loads(done.stdout)
    assert curve["name"] == "sh"
    assert curve["footprint"] == pytest.approx(32 * MIB, rel=0.1)


def test_a_growing_program_needs_all_that_it_reuses():
    grow = ("import time\nheld = []\nfor step in range(60):\n"
            "    held.append(bytearray(b'x') * (1 << 20))\n"
            "    until = time.process_time() + 0.02\n"
            "    while time.process_time() < until:\n"
            "        for block in held: block[::4096]\n")
    curve = run_json("mrcctl", "run", "--json", "--", sys.executable, "-c", grow)
    assert 50 * MIB < curve["need"] < 80 * MIB


@pytest.mark.parametrize("seconds", [1, 1.3, 1.7])
def test_the_end_of_a_command_is_seen(seconds):
    """Readings at doubling intervals would lose over a third of one of these."""
    spin = f"import time\nwhile time.process_time() < {seconds}: pass"
    curve = run_json("mrcctl", "run", "--json", "--budget", "10%", "--", sys.executable, "-c", spin)
    assert curve["elapsed"] > 0.7 * seconds


def test_mapped_files_are_told_from_anonymous_memory(tmp_path):
    (tmp_path / "file").write_bytes(b"x" * 64 * MIB)
    read = ("import mmap, time\nfile = open('file', 'rb')\n"
            "data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)\n"
            "while time.process_time() < 0.6: data[::4096]")
    memory = run_json("mrcctl", "run", "--json", "--", sys.executable, "-c", read, cwd=tmp_path)["memory"]
    on_tmpfs = run("stat", "-f", "-c", "%T", tmp_path).stdout == "tmpfs\n"
    file_kind, other = ("anonymous", "mapped_files") if on_tmpfs else ("mapped_files", "anonymous")
    assert memory[file_kind] >= 64 * MIB > 2 * memory[other]


def test_run_for_a_person(tmp_path):
    saved = tmp_path / "curve.json"
    text = run("mrcctl", "run", "--verbose", "--duration", "1500ms", "-o", saved, "--",
               *quick("uniform").command(), env={**os.environ, "LC_ALL": "C"}).stderr
    assert "paced needs" in text and "floor" in text and "+/-" in text and "through procfs" in text
    assert text.isascii() and "\033" not in text
    assert json.loads(saved.read_text())["format"] == "mrc-curve"


def test_run_can_let_the_command_finish():
    done = run("mrcctl", "run", "--duration", "50ms", "--wait", "--", "sh", "-c",
               "sleep 0.4; echo finished; exit 3", status=3)
    assert "finished" in done.stdout


def test_no_thp():
    done = run("mrcctl", "run", "--no-thp", "--", "cat", "/proc/self/status", status=None)
    assert "THP_enabled:\t0" in done.stdout


@pytest.mark.parametrize("argv, status, words", [
    (["run", "--", "true"], 1, "too short"),
    (["run", "--", "sh", "-c", "kill -TERM $$"], 143, "too short"),
    (["run", "--", "/no/such/program"], 127, "cannot run /no/such/program"),
    (["run", "--", "/etc/passwd"], 126, "Permission denied"),
    (["run"], 2, "the command is missing"),
    (["curve"], 2, "a target is missing"),
    (["curve", "--pid", "4194305"], 1, "no such process"),
    (["curve", "--pid", "x"], 2, "--pid"),
    (["curve", "--pid", "1", "--unit", "a"], 2, "only one"),
    (["curve", "--pid", "1", "--duration", "0"], 2, "--duration"),
    (["curve", "--pid", "1", "--sorce", "kmod"], 2, "did you mean '--source'"),
    (["curve", "--cgroup", "/no/such/group"], 1, "no such control group"),
    (["curve", "--cgroup", "../../../etc"], 1, "not the path of a control group"),
    (["crve"], 2, "did you mean 'curve'"),
    (["list"], 1, "no daemon answers"),
])
def test_failures_name_their_cause(argv, status, words):
    done = run("mrcctl", *argv, status=status)
    assert words in done.stderr and not done.stdout


def test_an_idle_target_gets_no_curve():
    with subprocess.Popen(["sleep", "60"]) as sleeper:
        wait_until(lambda: "sleep) S" in open(f"/proc/{sleeper.pid}/stat").read(), "sleep")
        done = run("mrcctl", "curve", "--pid", sleeper.pid, "--duration", "300ms", status=1)
        sleeper.kill()
    assert "sleep was idle" in done.stderr


def test_a_thread_is_not_a_target():
    stop = threading.Event()
    thread = threading.Thread(target=stop.wait)
    thread.start()
    done = run("mrcctl", "curve", "--pid", thread.native_id, status=None)
    stop.set()
    assert done.returncode == 1 and "is a thread" in done.stderr


def test_a_missing_module_is_explained():
    if os.path.exists("/sys/module/mrc"):
        pytest.skip("the module is loaded on this host")
    assert "modprobe mrc" in run("mrcctl", "run", "--source", "kmod", "true", status=1).stderr
    sources = {s["name"]: s for s in run_json("mrcctl", "doctor", "--json")["sources"]}
    assert sources["procfs"]["available"] and "modprobe" in sources["kmod"]["reason"]
