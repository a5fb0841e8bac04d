# SPDX-License-Identifier: GPL-2.0
"""Refaults under a limit, beside the prediction: a real program, in a made-up cgroup."""
import itertools
import json
import re

import paced
from cli.test_container_metrics import account
from cli.test_containers import host  # noqa: F401 (a fixture)
from daemon import fetch, free_port, serving, wait_until
from support import MIB


def test_a_job_that_refaults_more_than_predicted_is_corrected_for_good(host, tmp_path):
    port, turns = free_port(), itertools.count()
    host.write("sys/fs/cgroup/cgroup.controllers", "memory\n")

    def corrected_metrics():
        account(group, stat={"anon": 18, "file": 42, "workingset_refault_file": next(turns)})
        found = dict(re.findall(r"^mrcd_target_(\w+){.*} (\S+)$", fetch(port, "/metrics"), re.M))
        return "correction_ratio" in found and {name: float(value) for name, value in found.items()}

    with (paced.running(paced.Workload("cyclic", 16 * MIB, rate=1e6), seconds=600) as job,
          serving(tmp_path / "d", "--metrics", port,
                  config="[watch]\nsource = procfs\n[budget]\ntarget = 5%\n") as daemon):
        group = host.group("job", job.pid)
        account(group, stat={"anon": 18, "file": 42}, current=60, high=60)
        daemon.ctl("watch", "--cgroup", group)
        metrics = wait_until(corrected_metrics, "a correction", 300, 0.5)
        assert metrics["refault_rate"] > 1e4 and metrics["predicted_refault_rate"] == 0
        assert metrics["correction_ratio"] > 1.2
        assert re.search(r"REFAULTS \(PRED\).*\njob .* [\d,.]+ ?\w? \(0\) ", daemon.ctl("top").stdout)
        daemon.ctl("forget", "--cgroup", group)

        account(group, high="max")
        wait_until(lambda: json.loads(daemon.ctl("profiles", "--json").stdout)["profiles"], "its profile")
        curve = json.loads(daemon.ctl("curve", "--cgroup", group, "--duration", "2s", "--json").stdout)
    assert curve["memory"]["correction"] > 1.2 and "refaulted more" in " ".join(curve["notes"])
