# SPDX-License-Identifier: GPL-2.0
"""Advice for running programs: measured, watched and remembered."""
import os
from pathlib import Path

import pytest

from daemon import serving, wait_until
from paced import Workload, running
from support import MIB, run_json

SIZE = 32 * MIB
WORKLOAD = Workload("cyclic", SIZE, rate=100_000)


@pytest.fixture(autouse=True)
def _no_bpf(monkeypatch):
    monkeypatch.setenv("MRCD_NO_BPF", "1")


def test_a_known_program_is_not_measured_again():
    def advise(process, *options):
        return run_json("mrcctl", "advise", "memory", "--swap", "0", "--json", "--pid", process.pid,
                        *options)["jobs"][0]

    with running(WORKLOAD) as first:
        measured = advise(first, "--duration", "3s")
    with running(WORKLOAD) as second:
        recalled, peak = advise(second), advise(second, "--since", "7d")
    assert "remembered" not in measured and measured["target"]["pid"] == first.pid
    assert recalled["remembered"]["runs"] == 1 and recalled["target"]["pid"] == second.pid
    assert peak["remembered"]["since_seconds"] == 7 * 86400
    for job in (measured, recalled, peak):
        assert SIZE < job["min_size"] <= job["size"] < 2 * SIZE


def test_the_daemon_advises_on_its_watches(tmp_path):
    with serving(tmp_path) as daemon, running(WORKLOAD) as process:
        client, target = daemon.connect(), {"pid": process.pid}

        def call(method, **parameters):
            return client.call(f"io.mrcd.Advice.{method}", **parameters)["parameters"]

        assert call("Memory")["errno"] == "ENODATA"
        assert call("Memory", targets=[target])["errno"] == "ENOENT"
        daemon.ctl("watch", "--pid", process.pid)
        plan = wait_until(lambda: call("Memory", targets=[target]).get("result"), "a curve")
        assert plan["kind"] == "memory" and plan["jobs"][0]["target"]["pid"] == process.pid
        for method, options in [("Predict", {}), ("Quantum", {}), ("Partition", {"ways": 4}),
                                ("Schedule", {"cpus": 2, "quantum": 1})]:
            result = call(method, options={"size": 256 * MIB, **options})["result"]
            assert [job["name"] for job in result["jobs"]] == ["paced"]
        for options in [{"size": -1}, {"size": "1M"}, {"sise": 1}, [], {"weights": {"paced": 0}}]:
            assert call("Memory", options=options)["errno"] == "EINVAL"
        watched = run_json("mrcctl", "advise", "partition", "--size", "256M", "--ways", 4, "--json",
                           env=daemon.env)
        assert watched["page_resolution"] and watched["jobs"][0]["target"]["pid"] == process.pid
        report = run_json("mrcctl", "report", "--json", env=daemon.env)
        assert report["curves"][0]["advised_size"] == report["plans"][0]["jobs"][0]["size"]
        assert [job["name"] for job in report["histories"]] == ["paced"]


@pytest.mark.parametrize("command", [["advise", "memory"], ["predict", "--size", "8G"]])
def test_children_are_taken_in(command):
    """This process is the parent of the workload."""
    with running(WORKLOAD):
        (job,) = run_json("mrcctl", *command, "--json", "--pid", os.getpid(), "--children",
                          "--duration", "2s")["jobs"]
    own = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    assert job["target"]["children"] and job["resident"] > 0.8 * (own + SIZE)
