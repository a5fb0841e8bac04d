# SPDX-License-Identifier: GPL-2.0
"""Each query of the Grafana dashboard, on a real Prometheus. Grafana itself is not run."""
import json
import re
import string

import numpy as np
import pytest

import prometheus
from daemon import fetch
from fleets import DAY, HOUR, deployed, history
from support import MIB, ROOT

END = 1772366400
DASHBOARD = json.loads((ROOT / "packaging/grafana/mrcd.json").read_text())
VARIABLES = {"namespace": ".+", "workload": "web", "container": "main", "__range": "86400s", "__rate_interval": "10m"}


def nightly(ago):
    return (ago > 6 * HOUR) & (ago < 7 * HOUR)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    containers = [deployed("web"), deployed("tight", need=1100, limit=1000, unreclaimable=800),
                  deployed("web", "bbbbb", need=lambda ago: np.where(nightly(ago), 800, 300),
                           state=lambda ago: np.where(nightly(ago), "unsettled", "settled")),
                  deployed("new", state="starting", need=1900, limit=0)]
    working_set = containers[0].labels("container_memory_working_set_bytes", namespace="shop",
                                       pod=containers[0].pod, container="main")
    with prometheus.running(tmp_path_factory.mktemp("prometheus")) as started:
        started.write([*history(containers, END - DAY, END, END, 120), (working_set, np.array([END]), [700 * MIB])])
        yield started


def ask(server, panel, target):
    """What the panel would show: the largest value of each row or line."""
    expression = string.Template(target["expr"]).substitute(VARIABLES)
    if target.get("instant"):
        found = [(row["metric"], float(row["value"][1])) for row in server.query(expression, time=END)]
    else:
        found = [(row["metric"], max(float(value) for _, value in row["values"]))
                 for row in server.query(expression, "query_range", start=END - DAY, end=END, step=600)]
    unit = MIB if panel["fieldConfig"]["defaults"]["unit"] == "bytes" else 1
    return {labels.get("workload", target.get("legendFormat")): value / unit for labels, value in found}


def test_every_panel_shows_the_right_values(server):
    shown = {panel["title"]: {key: value for target in panel["targets"] for key, value in ask(server, panel, target).items()}
             for panel in DASHBOARD["panels"]}
    assert shown == {
        "Requested and not needed": {None: 600 + 700},
        "Held and not needed": {None: 500 + 600},
        "Near a cliff": {None: 1},
        "Settled": {None: 0.75},
        "Waste: requested and not needed": {"web": 600 + 700},
        "Waste: held and not needed": {"web": 500 + 600},
        "Who is near a cliff": {"tight": 1.1},
        "Who is near being killed": {"tight": 0.8},
        "Curve of $workload/$container": {"Slower by 25%": 400, "Slower by 5%": 600, "Slower by 1%": 800,
                                          "Slower by 0.1%": 1000},
        "Need of $workload/$container over time": {
            "advised": 400, "advised, not settled": 800, "cannot be reclaimed": 100, "holds": 900, "limit": 2000,
            "request": 1000, "the kubelet's working set": 700}}


def test_every_variable_has_its_choices(server):
    choices = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = string.Template(selector).substitute(VARIABLES).replace("+", "%2B")
        choices[variable["name"]] = json.loads(fetch(server.port, f"/api/v1/label/{label}/values?match[]={match}"))["data"]
    assert choices == {"namespace": ["shop"], "workload": ["new", "tight", "web"], "container": ["main"]}
