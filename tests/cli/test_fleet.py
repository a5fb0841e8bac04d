# SPDX-License-Identifier: GPL-2.0
"""mrcctl fleet on a real Prometheus that holds a made-up week. The right sizes are worked out by hand:
a request is the peak need, and a limit adds a quarter of the unreclaimable peak, or 16 MiB."""
import csv
import html.parser
import io
import json
import os
import re

import numpy as np
import pytest

import prometheus
from fleets import DAY, HOUR, WEEK, Container, deployed, history
from support import MIB, run, run_json

END, UNTIL = 1772366400, "2026-03-01T12:00:00Z"
ODD = '=1+1,"<i>\'$(touch x)\n\x1b[2J'
SCRAPED = {"namespace": "monitoring", "pod": "mrcd-b2c4d", "container": "mrcd"}


def during(start, stop, inside, outside):
    """Between so many seconds before the end."""
    return lambda ago: np.where((ago <= start) & (ago > stop), inside, outside)


def between(start, stop):
    return during(start, stop, True, False)


def doubtful(workload, **more):
    return deployed(workload, namespace="doubts", **more)


def unknown(workload, pod, **more):
    return Container(workload, pod, namespace="bare", **more)


CONTAINERS = [
    # The peaks are of one scrape each, in replicas that a rollout has since replaced.
    deployed("web", "bbbbb", "5c5c5c5c5c", seen=between(WEEK, 3 * DAY), need=during(4 * DAY, 4 * DAY - 240, 600, 400)),
    deployed("web", "ccccc", "5c5c5c5c5c", seen=between(WEEK, 3 * DAY),
             unreclaimable=during(5 * DAY, 5 * DAY - 240, 200, 100)),
    *(deployed("web", suffix, seen=between(3 * DAY, -1), resident=resident,
               state=during(3 * DAY, 3 * DAY - 600, "starting", "settled"),
               need=during(3 * DAY, 3 * DAY - 600, 1900, 400))
      for suffix, resident in [("ddddd", 900), ("fffff", 500), ("ggggg", 900)]),
    deployed("web", "ddddd", name="proxy", need=40, unreclaimable=20, request=128, limit=256, resident=30, is_init=True),
    Container("db", "db-0", need=3000, unreclaimable=2000, request=8000, limit=8000, resident=7000, qos="Guaranteed",
              owners=[("StatefulSet", "db")]),
    deployed("tight", need=1500, request=1000, limit=1000),
    deployed("right", request=420, limit=440),
    deployed("burst", state=during(DAY, DAY - 600, "unsettled", "settled"), need=during(DAY, DAY - 600, 700, 400)),
    deployed("heap", need=100, unreclaimable=during(DAY, DAY - 240, 800, 90)),
    deployed("free", request=0, limit=0, qos="BestEffort"),
    deployed("canary", owners=[("ReplicaSet", "canary-6d4f8b7c59"), ("Rollout", "canary")]),
    Container("report", "report-29539440-x7k2p", owners=[("Job", "report-29539440"), ("CronJob", "report")]),
    deployed("moved", namespace="renamed", target=SCRAPED),

    doubtful("new", seen=between(23 * HOUR, -1)),
    doubtful("restless", state=lambda ago: np.where(ago % HOUR < 1200, "settled", "unsettled")),
    doubtful("fresh", state=during(600, -1, "starting", "settled")),
    doubtful("leak", unreclaimable=lambda ago: 300 - 100 * ago / WEEK),
    doubtful("flood", state=during(600, -1, "growing", "settled")),
    doubtful("blind", state="unmeasured"),
    doubtful("killed"),
    doubtful("killed", suffix="bbbbb", was_killed=True, seen=between(5 * DAY, 4 * DAY)),
    doubtful("brim", unreclaimable=1950),
    doubtful("patchy", seen=lambda ago: ago % DAY < 8 * HOUR),
    doubtful("gone", seen=between(WEEK, HOUR)),
    doubtful("twin"),
    Container("twin", "twin-0", namespace="doubts", owners=[("StatefulSet", "twin")]),

    unknown("api", "api-6d4f8b7c59-x7k2p"),
    unknown("agent", "agent-x7k2p", resident=300),
    unknown("queue", "queue-12", qos="Guaranteed"),
    unknown("sync", "sync-29539440-x7k2p"),
    unknown("etcd", "etcd-node1", resident=290, limit=300),
    unknown("l" * 52, "l" * 52 + "-6d4f8x7k2p"),
    Container(ODD, ODD + "-0", namespace="odd", name=ODD),
    Container("fine", "fine-$(touch x)", namespace="odd"),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with prometheus.running(tmp_path_factory.mktemp("prometheus")) as started:
        started.write(history(CONTAINERS, END - WEEK, END, END, 240))
        yield started


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def command(server, *options):
    return "mrcctl", "fleet", "--prometheus", server.url, "--until", UNTIL, *options


def by_name(document):
    return {row["workload"] + ("" if row["container"] == "main" else "/" + row["container"]): row
            for row in document["workloads"]}


def advice(server, *options):
    return by_name(run_json(*command(server, "--json", *options)))


def sizes(row, *names):
    return tuple(row[name] and row[name] / MIB for name in names or ("advised_request", "advised_limit", "saved"))


@pytest.fixture(scope="module")
def whole(server, tmp_path_factory):
    """Every kind of result, from one run."""
    files = tmp_path_factory.mktemp("results")
    options = [word for name in ("csv", "html", "patches", "resize") for word in (f"--{name}", files / name)]
    done = run(*command(server, "-o", files / "json", *options), env={**os.environ, "no_proxy": "*"})
    (files / "table").write_text(done.stdout)
    return files


@pytest.fixture(scope="module")
def rows(whole):
    return by_name(json.loads((whole / "json").read_text()))


def test_sizes_hold_the_peaks_of_all_replicas_but_not_their_start(rows):
    web = rows["web"]
    assert sizes(web) == (600, 650, 3 * 400)
    assert sizes(web, "request", "limit", "unreclaimable") == (1000, 2000, 200)
    assert (web["kind"], web["replicas"], web["slowdown"], web["verdict"]) == ("Deployment", 3, 0.01, "firm")
    assert [point["size"] / MIB for point in web["curve"]] == [750, 600, 450, 300]
    assert web["settled_seconds"] == pytest.approx(WEEK, abs=HOUR)
    assert sizes(rows["web/proxy"]) == (40, 56, 88)


def test_a_burst_counts_though_it_never_settled(whole, rows):
    assert sizes(rows["burst"], "settled_size") == (400,)
    assert "request of shop/burst covers a time" in (whole / "table").read_text()
    assert sizes(rows["burst"]) == (700, 725, 300)


def test_the_limit_covers_one_spike_of_the_heap(rows):
    assert sizes(rows["heap"]) == (800, 1000, 200)


def test_a_request_that_equals_its_limit_stays_so(rows):
    assert sizes(rows["db"]) == (3500, 3500, 4500)
    assert sizes(rows["tight"]) == (1525, 1525, -525)


def test_what_is_nearly_right_is_left_alone(rows):
    assert (rows["right"]["change"], rows["right"]["saved"]) == (False, 0) and "patch" not in rows["right"]


def test_largest_first_and_the_sums(whole, rows):
    document = json.loads((whole / "json").read_text())
    saved = [row["saved"] for row in rows.values() if row["verdict"] == "firm"]
    assert saved == sorted(saved, reverse=True) and list(rows)[0] == "db"
    assert document["added"] == (525 + 100) * MIB
    assert document["saved_requests"] + document["saved_resident"] - document["added"] == sum(saved)
    assert (rows["free"]["saved_from"], sizes(rows["free"])) == ("resident", (400, 425, 500))


def test_no_doubt_gives_advice(whole, rows):
    found = {name: row["verdict"] for name, row in rows.items() if row["namespace"] == "doubts"}
    assert found == {"new": "short_history", "restless": "unsettled", "fresh": "starting", "leak": "growing",
                     "flood": "growing", "blind": "unmeasured", "killed": "at_limit", "brim": "at_limit",
                     "patchy": "gaps", "gone": "stopped", "twin": "mixed"}
    for name in found:
        assert sizes(rows[name]) == (None, None, None) and "patch" not in rows[name]
        assert re.search(rf"doubts/{name}/main .*iB\? .*iB\? .*{found[name]}\n", (whole / "table").read_text())
    assert sizes(rows["killed"], "tentative_limit") == (2500,)
    assert "doubts" not in (whole / "patches").read_text() + (whole / "resize").read_text()


def test_options_of_the_advice(server):
    web = advice(server, "--namespace", "shop", "--max-slowdown", "10%", "--margin", "100%")["web"]
    assert sizes(web) == (450, 650, 3 * 550) and web["slowdown"] == 0.05
    assert advice(server, "--match", 'workload="new"', "--min-history", "22h")["new"]["verdict"] == "firm"
    assert sizes(advice(server, "--match", 'workload="web"', "--since", "2d")["web"])[:2] == (400, 425)


def test_without_kube_state_metrics(server):
    document = run_json(*command(server, "--json", "--namespace", "bare"))
    found = by_name(document)
    assert {name: row["kind"] for name, row in found.items()} == {
        "api": "Deployment", "agent": "DaemonSet", "queue": "StatefulSet", "sync": "CronJob", "etcd": None,
        "l" * 52: "Deployment"}
    assert sizes(found["api"], "request", "limit", "advised_request", "saved") == (None, 2000, 400, 500)
    assert sizes(found["queue"], "request", "advised_request", "saved") == (2000, 425, 1575)
    assert sizes(found["agent"], "saved") + sizes(found["etcd"], "saved") == (0, -100)
    assert "Without kube-state-metrics" in document["notes"][0]


def test_labels_that_a_service_monitor_pushed_aside(server, rows):
    assert (rows["moved"]["namespace"], sizes(rows["moved"])) == ("renamed", (400, 425, 600))
    assert advice(server, "--namespace", "renamed") == {"moved": rows["moved"]}
    assert "no series" in run(*command(server, "--namespace", "monitoring"), status=1).stderr


def calls(script, tmp_path):
    """What the script asks of a kubectl that fails for the first workload."""
    (tmp_path / "kubectl").write_text('#!/bin/sh\nprintf "%s\\t" "$@"; echo; [ "$5" != db ]\n')
    (tmp_path / "kubectl").chmod(0o755)
    done = run("/bin/sh", script, "--dry-run=server", cwd=tmp_path, env={"PATH": str(tmp_path)}, status=None)
    assert os.listdir(tmp_path) == ["kubectl"] and not done.stderr
    found = {}
    for line in done.stdout.splitlines():
        verb, _, namespace, *target, _, patch, extra, _ = line.split("\t")
        assert (verb, extra) == ("patch", "--dry-run=server")
        found.setdefault(" ".join([namespace, *target]), []).append(json.loads(patch))
    return found, done.returncode


def pod(request, limit=None, name="main", kind="containers"):
    resources = {"requests": {"memory": f"{request}Mi"}} | ({"limits": {"memory": f"{limit}Mi"}} if limit else {})
    return {"spec": {kind: [{"name": name, "resources": resources}]}}


def test_patches(whole, rows, tmp_path):
    found, status = calls(whole / "patches", tmp_path)
    assert status == 1
    assert found["shop deployment web"] == [{"spec": {"template": pod(600, 650)}},
                                            {"spec": {"template": pod(40, 56, "proxy", "initContainers")}}]
    assert found["shop statefulset db"] == [rows["db"]["patch"]] == [{"spec": {"template": pod(3500, 3500)}}]
    assert found["shop cronjob report"] == [{"spec": {"jobTemplate": {"spec": {"template": pod(400, 425)}}}}]
    assert "bare daemonset agent" in found
    assert not [target for target in found if re.search("canary|right|etcd|odd", target)]


def test_resizing_in_place_asks_only_for_what_the_kubelet_does(whole, tmp_path):
    found = {target.split()[2]: patches for target, patches in calls(whole / "resize", tmp_path)[0].items()
             if target.endswith("--subresource resize")}
    assert found["web-6d4f8b7c59-fffff"] == [pod(600, 650)]
    assert found["web-6d4f8b7c59-ggggg"] == [pod(600)]
    assert found["tight-6d4f8b7c59-x7k2p"] == [pod(1525, 1525)]
    assert "canary-6d4f8b7c59-x7k2p" in found
    assert not [name for name in found if re.match("db|free|fine|web-5c", name)]


def test_csv_has_the_figures_of_the_json(whole, rows):
    lines = list(csv.DictReader(io.StringIO((whole / "csv").read_text())))
    assert len(lines) == len(rows)
    for line, row in zip(lines, rows.values()):
        if row["workload"] == ODD:
            assert line["workload"].startswith("'=1+1,\"<i>")
            continue
        assert line == {key: "" if value is None else json.dumps(value).strip('"')
                        for key, value in row.items() if key not in ("curve", "patch")}


def test_table_and_page_keep_names_as_text(whole, rows):
    table, page, tags = (whole / "table").read_text(), (whole / "html").read_text(), []
    assert "\x1b" not in table + page
    assert re.search(r"shop/web/main +3 +1,000 MiB +600 MiB +1.95 GiB +650 MiB +<= 1% +1.17 GiB\n", table)
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.feed(page)
    assert "i" not in tags and tags.count("svg") == 12
    assert page.count('<td class="words">') == len(rows) + 12


def test_a_query_that_is_too_large_is_split(tmp_path):
    """A slice has 90 samples of each series, which this server will not load at once."""
    with prometheus.running(tmp_path, "--query.max-samples=40") as small:
        small.write(history([deployed("web", need=during(DAY, DAY - 240, 600, 400))], END - WEEK, END, END, 240))
        web = advice(small)["web"]
    assert sizes(web) == (600, 625, 400) and web["settled_seconds"] == WEEK


def test_gaps_and_clusters(tmp_path):
    with prometheus.running(tmp_path) as other:
        assert "check that it scrapes mrcd" in run(*command(other), status=1).stderr
        other.write(history([deployed("web", need=need, request=request, target={"cluster": cluster},
                                      seen=lambda ago: (ago < 2 * DAY) | (ago >= 3 * DAY))
                             for cluster, need, request in [("a", 400, 1000), ("b", 800, 3000)]],
                            END - 5 * DAY, END, END, 240))
        assert "several clusters" in run(*command(other), status=1).stderr
        document = run_json(*command(other, "--json", "--match", 'cluster="a"'))
    assert sizes(document["workloads"][0]) == (400, 425, 600)
    assert "only the last 5 days" in document["notes"][0] and "at least 24 h" in document["notes"][1]
