# SPDX-License-Identifier: GPL-2.0
"""The Helm chart, as far as that needs no cluster."""
import json

import pytest
import yaml

import prometheus
from cluster.machines import tools
from support import ROOT, run

CHART = ROOT / "packaging/helm/mrcd"
EVERYTHING = "--set=serviceMonitor.enabled=true,prometheusRule.enabled=true,dashboard.enabled=true"


def helm(*words, **options):
    return run(tools() / "bin/helm", *words, **options)


def render(*options, release="mrcd", chart=CHART):
    objects = yaml.safe_load_all(helm("template", release, chart, "--namespace=ops", *options).stdout)
    return {(item["kind"], item["metadata"]["name"]): item for item in objects if item}


@pytest.mark.parametrize("options", [(), (EVERYTHING, "--set=kernelModule=true")])
def test_lint(options):
    helm("lint", "--strict", CHART, *options)


def test_it_runs_this_version():
    [container] = render()["DaemonSet", "mrcd"]["spec"]["template"]["spec"]["containers"]
    assert container["image"] == "localhost/mrcd:" + run("mrcd", "--version").stdout.split()[-1]


def test_a_packaged_chart_has_the_projects_own_rules_and_dashboard(tmp_path):
    helm("package", CHART, "--destination", tmp_path)
    objects = render(EVERYTHING, chart=next(tmp_path.glob("*.tgz")))
    rules = objects["PrometheusRule", "mrcd"]["spec"]
    assert rules["groups"] == [group for path in sorted(ROOT.glob("packaging/prometheus/*.rules.yml"))
                               for group in yaml.safe_load(path.read_text())["groups"]]
    (tmp_path / "rules.yml").write_text(json.dumps(rules))
    run(prometheus.programs() / "promtool", "check", "rules", tmp_path / "rules.yml")
    assert (objects["ConfigMap", "mrcd-dashboard"]["data"]["mrcd.json"]
            == (ROOT / "packaging/grafana/mrcd.json").read_text())


@pytest.mark.parametrize("options", [(), ("--set=store.size=0",), ("--set=store.size=1Gi,budget.total=12.5%",),
                                     ("--set=watch.namespaces={a,b-*},watch.exclude={istio-proxy,*/ci/*}",)])
def test_the_daemon_takes_its_settings(tmp_path, options):
    (tmp_path / "mrcd.conf").write_text(render(*options, release="x")["ConfigMap", "x-mrcd"]["data"]["mrcd.conf"])
    run("mrcd", "--check", "--config", tmp_path / "mrcd.conf")


@pytest.mark.parametrize("setting, place", [
    ("watch.namespaces={a\n[metrics]}", "namespaces"), ("watch.namespace={a}", "namespace"),
    ("budget.total=5", "total"), ("store.size=lots", "size"), ("store.hostPath=/", "hostPath")])
def test_a_bad_value_is_refused_by_name(setting, place):
    assert place in helm("template", CHART, "--set", setting, status=1).stderr
