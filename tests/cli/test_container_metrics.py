# SPDX-License-Identifier: GPL-2.0
"""What mrcd exports of a container: a real program, in a made-up cgroup."""
import re

import paced
import prometheus
from cli.test_containers import SLICE, host, id_of  # noqa: F401 (a fixture)
from daemon import fetch, free_port, serving, wait_until
from support import MIB, run

NAMES = 'namespace="shop",workload="web",pod="web-0",container="app"'


def account(group, **files):
    """Sizes are in MiB. The daemon may read at any time, so each file changes in one step."""
    for name, value in files.items():
        lines = [f"{key} {mib * MIB}" for key, mib in value.items()] if name == "stat" else [
            value if value == "max" else str(value * MIB)]
        (group / "new").write_text("\n".join(lines) + "\n")
        (group / "new").replace(group / f"memory.{name}")


def test_the_series_of_a_container(host, tmp_path):
    port, promtool = free_port(), prometheus.programs() / "promtool"
    host.write("sys/fs/cgroup/cgroup.controllers", "memory\n")

    def start(ident, pid, limit):
        host.link("shop/web-0/app", id_of(ident))
        group = host.group(f"{SLICE}/cri-containerd-{id_of(ident)}.scope", pid)
        account(group, stat={"anon": 18, "file": 500, "pagetables": 2}, current=520, peak=900, max=limit)
        account(group.parent, max=4000)
        daemon.ctl("watch", "--cgroup", group)
        return group

    def series():
        found = re.findall(rf"^mrcd_container_(\w+)_bytes{{{NAMES},?(.*)}} (\d+)$", fetch(port, "/metrics"), re.M)
        values = {f"{name} {label}".strip(): int(value) / MIB for name, label, value in found}
        assert len(values) == len(found)
        return values

    def wait_for(name, value=None):
        def look():
            # This has the watch look at its group. Before it has a curve, a rival would start.
            if "need" in daemon.monitors()[-1]:
                daemon.ctl("curve", "--cgroup", group)
            now = series()
            return name in now and value in (None, now[name]) and now
        return wait_until(look, f"{name} to be {value}", 180)

    with (paced.running(paced.Workload("cyclic", 16 * MIB, rate=1e6), seconds=600) as job,
          paced.running(paced.Workload("cyclic", MIB), seconds=600) as successor,
          serving(tmp_path / "d", "--metrics", port, config="[watch]\nsource = procfs\n[budget]\ntarget = 5%\n") as daemon):
        group = start("first", job.pid, 1000)
        settled = wait_for('advised state="settled"')
        sizes = [settled[f'size slowdown="{share}"'] for share in (0.25, 0.05, 0.01, 0.001)]
        assert len(settled) == 8 and sizes == sorted(sizes)
        assert all(18 < size < 36 for size in [*sizes, settled['advised state="settled"']])
        assert (settled["resident"], settled['limit qos="Burstable"']) == (520, 1000)
        # A peak from before the watch may have been page cache.
        assert settled["unreclaimable"] == 20
        run(promtool, "check", "metrics", input=fetch(port, "/metrics"))

        account(group, stat={"anon": 18, "file": 930, "pagetables": 2}, current=950, peak=950)
        assert wait_for("resident", 950)["unreclaimable"] == 20
        account(group, peak=990)
        wait_for("unreclaimable", 60)

        group = start("second", successor.pid, "max")
        assert wait_for('limit qos="Burstable"', 0)["unreclaimable"] == 20
        assert fetch(port, "/metrics").count("\nmrcd_target_resident_bytes{name=\"shop/web-0/app\",target=") == 2
