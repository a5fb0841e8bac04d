# SPDX-License-Identifier: GPL-2.0
"""The source `ways` against the model of resctrl, and `lines` as far as any host can run it."""
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from applying import Applier, mounted, partition, wait_for
from cache_curves import (LINELOOP, job_in_simulated_cache, lru_miss_rate, made_up_trace,
                          ways_command)
from support import MIB, run, run_json

TRACE = made_up_trace(11)


def measure(tree, job, seconds):
    """On an overloaded host most steps get too few readings; it then takes longer."""
    for factor in (1, 4, 16):
        done = run(*ways_command(tree, job.pid, seconds * factor), status=None)
        if done.returncode == 0 and len(json.loads(done.stdout)["points"]) >= 9:
            break
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_ways_follows_the_simulated_cache_through_faulty_counters(tmp_path):
    faults = "domain=1,unavailable=0.05,reset=0.03,jump=0.02,noise=0.03"
    with job_in_simulated_cache("skylake", tmp_path, TRACE, faults) as (tree, job):
        before = tree.state()
        curve = measure(tree, job, 7)
        assert tree.state() == before
    assert (curve["source"], curve["block"], curve["floor"] % (3 * MIB)) == ("ways", 64, 0)
    assert sum(step["lost_readings"] for step in curve["allocation"]["steps"]) > 0
    points = curve["points"]
    assert len(points) >= 9
    for point in points:
        true = lru_miss_rate(TRACE, point["size"] // (3 * MIB))
        assert point["miss_rate"] == pytest.approx(true, abs=0.03 * true + 2 * point["error"])
    assert sorted(point["error"] / point["miss_rate"] for point in points)[len(points) // 2] < 0.15


def test_ways_warns_of_lines_that_outlive_their_mask(tmp_path):
    with job_in_simulated_cache("skylake", tmp_path, TRACE, "evict=0,others=0") as (tree, job):
        # A first read starts the simulation, so that the job has filled the whole cache.
        (tree.root / "mon_data/mon_L3_00/llc_occupancy").read_text()
        # On an overloaded host the errors of a short measurement hide the rise.
        assert any("not to be trusted" in note for seconds in (4, 12, 36)
                   for note in measure(tree, job, seconds)["notes"])


def daemon_of(client):
    return int(Path(f"/proc/{client.pid}/task/{client.pid}/children").read_text())


@pytest.mark.parametrize("ending", ["interrupt", "job exits", "client killed", "daemon killed"])
def test_ways_leaves_the_host_as_it_was(tmp_path, ending):
    with job_in_simulated_cache("skylake", tmp_path, TRACE) as (tree, job):
        before = tree.state()
        with subprocess.Popen(ways_command(tree, job.pid, 200), stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) as client:
            wait_for(lambda: tree.schemata()["L3"][0] == 0x7fe and tree.groups()
                     and job.pid in tree.tasks("mrcd-probe-0"))
            assert tree.schemata("mrcd-probe-0")["L3"] == {0: 1, 1: 1}
            if ending == "interrupt":
                client.send_signal(signal.SIGINT)
            elif ending == "job exits":
                job.kill()
            elif ending == "client killed":
                client.kill()
            else:
                os.kill(daemon_of(client), signal.SIGKILL)
            assert client.wait(60) != 0
        if ending == "daemon killed":
            assert tree.groups() == ["mrcd-probe-0"]
            Applier(tmp_path / "state").revert()
        wait_for(lambda: not tree.groups() and tree.schemata() == before["."])


def test_ways_refuses_what_it_cannot_do(tmp_path):
    with job_in_simulated_cache("skylake", tmp_path, TRACE) as (tree, job):
        for seconds in (1, 301):
            assert "from 3s to 300s" in run(*ways_command(tree, job.pid, seconds), status=1).stderr
        assert tree.changes() == []
        applier = Applier(tmp_path / "state", "--resctrl-root", tree.root)
        applier.apply(partition(({"job": {"pid": job.pid}}, 0xf)))
        in_force = tree.state()
        assert "partition" in run(*ways_command(tree, job.pid, 3), status=1).stderr
        assert tree.state() == in_force


def test_ways_is_never_chosen_unasked(tmp_path):
    with mounted("skylake", tmp_path) as tree:
        run("mrcctl", "curve", "--level", "cache", "--duration", "0.3s", "--pid", os.getpid(),
            "--resctrl-root", tree.root, status=None)
        assert tree.changes() == []


def test_ways_takes_silent_counters_for_no_data(tmp_path):
    with job_in_simulated_cache("skylake", tmp_path, TRACE, "unavailable=1") as (tree, job):
        assert "had no readings" in run(*ways_command(tree, job.pid, 3), status=1).stderr
        assert tree.groups() == []


def test_lines_gives_a_curve_or_says_why_not():
    source, = (entry for entry in run_json("mrcctl", "doctor", "--json")["sources"]
               if entry["name"] == "lines")
    done = run("mrcctl", "run", "--json", "--level", "cache", "--budget", "10%", "--", LINELOOP,
               "--lines", 64, "--seconds", 3, status=None)
    if source["available"]:
        assert json.loads(done.stdout)["block"] == 64
    else:
        assert (done.returncode, done.stdout) == (1, "")
        assert "watchpoint" in source["reason"] and source["reason"] in done.stderr
