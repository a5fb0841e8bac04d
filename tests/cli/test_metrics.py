# SPDX-License-Identifier: GPL-2.0
"""Metrics, judged by promtool and by a real Prometheus on loopback."""
import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import urllib.error
import urllib.parse
from pathlib import Path

import pytest

import paced
import prometheus
from daemon import fetch, free_port, serving, wait_until
from support import MIB, ROOT, run

RULES = ROOT / "packaging/prometheus/mrcd.rules.yml"
NAME = 'a"b\\c\n=<i>'


@pytest.fixture(scope="module")
def tools():
    return prometheus.programs()


def query(port, expression):
    try:
        text = fetch(port, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
    except urllib.error.URLError:
        return []
    return json.loads(text)["data"]["result"]


def test_rules_fire_when_they_should(tools):
    run(tools / "promtool", "check", "rules", RULES)
    run(tools / "promtool", "test", "rules", *(ROOT / "tests/data").glob("*rules.test.yml"))


def test_prometheus_scrapes_a_fleet(tools, tmp_path):
    sizes = {free_port(): size * MIB for size in (8, 24)}
    shutil.copy(paced.PROGRAM, tmp_path / NAME)
    with contextlib.ExitStack() as stack:
        def start(*argv, **options):
            process = stack.enter_context(subprocess.Popen(map(str, argv), **options))
            stack.callback(process.terminate)
            return process

        for port, size in sizes.items():
            daemon = stack.enter_context(serving(tmp_path / str(port), "--metrics", port))
            job = start(tmp_path / NAME, *paced.Workload("cyclic", size, rate=3e4).command(600)[1:],
                        stdout=subprocess.PIPE)
            job.stdout.readline()
            daemon.ctl("watch", "--pid", job.pid)
        (tmp_path / "prometheus.yml").write_text(json.dumps({
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(RULES)],
            "scrape_configs": [{"job_name": "mrcd", "static_configs": [
                {"targets": [f"127.0.0.1:{port}" for port in sizes]}]}]}))
        web = free_port()
        start(tools / "prometheus", f"--config.file={tmp_path}/prometheus.yml",
              f"--storage.tsdb.path={tmp_path}/data", f"--web.listen-address=127.0.0.1:{web}",
              stderr=subprocess.DEVNULL)

        def needs_are_right():
            found = {int(row["metric"]["instance"].split(":")[1]): float(row["value"][1])
                     for row in query(web, "mrcd_target_need_bytes") if row["metric"]["name"] == NAME}
            return found == pytest.approx(sizes, rel=0.15)

        wait_until(needs_are_right, "both needs to reach Prometheus", 180)
        wait_until(lambda: len(query(web, "instance:mrcd_spare_bytes:sum")) == 2, "a recorded rule")
        page = fetch(port, "/metrics")
        run(tools / "promtool", "check", "metrics", input=page)
        assert sum(line.startswith("mrcd_target_") for line in page.splitlines()) <= 30
        with pytest.raises(urllib.error.HTTPError, match="404"):
            fetch(port, "/")
        assert f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


def test_metrics_are_off_by_default(tmp_path):
    with serving(tmp_path) as daemon:
        daemon.monitors()
        held = {os.readlink(fd) for fd in Path(f"/proc/{daemon.process.pid}/fd").iterdir()}
        tcp = Path("/proc/net/tcp").read_text().splitlines()[1:]
        assert not held & {f"socket:[{line.split()[9]}]" for line in tcp}


def test_metrics_come_back_after_too_many_connections(tmp_path):
    port = free_port()
    with serving(tmp_path, "--metrics", port) as daemon:
        def descriptors():
            return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))

        wait_until(lambda: "serving metrics" in daemon.log.read_text(), "the port")
        idle = descriptors()
        clients = [socket.create_connection(("127.0.0.1", port)) for _ in range(70)]
        wait_until(lambda: descriptors() >= idle + 64, "the limit of connections")
        # They all end within one turn of the daemon.
        daemon.process.send_signal(signal.SIGSTOP)
        for client in clients:
            client.close()
        daemon.process.send_signal(signal.SIGCONT)
        assert "mrcd_build_info" in fetch(port, "/metrics")
