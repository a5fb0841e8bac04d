# SPDX-License-Identifier: GPL-2.0
"""Partitions for containerd and CRI-O. The keys are those that their library, goresctrl, documents."""
import json
import shlex

import pytest
import yaml

from applying import partition
from support import MIB, run


def pod(name, workload, container="app"):
    return {"cgroup": f"/{name}", "kubernetes": {"namespace": "shop", "workload": workload, "pod": name,
                                                 "container": container}}


DB, WEB, WEB2 = {"db": pod("db-0", "db")}, *({name: pod(f"web-6d4f8b7c59-{name * 5}", "web")} for name in "bc")


def rdt(*groups, options=(), status=0, **fields):
    plan = {"format": "mrc-plan", "version": 1, "kind": "partition", "block": 64,
            "cache": {"name": "L3", "size": 11 * MIB, "ways": 11}, **partition(*groups, **fields)}
    return run("mrcctl", "rdt", *options, "-", input=json.dumps(plan), status=status)


@pytest.mark.parametrize("mask, fields, rest", [(0x7f0, {}, "0x7f0"), (0x070, {}, "0x780"),
                                                (0x7f0, {"default_mask": "3"}, "0x3")])
def test_classes(mask, fields, rest):
    assert yaml.safe_load(rdt((DB, 0x00f), (WEB, mask), **fields).stdout) == {
        "options": {"l3": {"optional": False}},
        "partitions": {"mrcd": {"l3Allocation": "100%", "classes": {
            "mrcd-0": {"l3Allocation": "0xf"}, "mrcd-1": {"l3Allocation": hex(mask)}, "": {"l3Allocation": rest}}}}}


def test_each_workload_is_annotated_once(tmp_path):
    done = rdt((DB, 0x0f), (WEB | WEB2, 0xf0), cache={"name": "L2", "size": MIB, "ways": 8},
               options=("--patches", "-", "--classes", tmp_path / "rdt.yaml"))
    commands = [shlex.split(line) for line in done.stdout.splitlines() if line.startswith("kubectl")]
    assert [(words[3:6], json.loads(words[7])) for words in commands] == [
        (["shop", kind, name], {"spec": {"template": {"metadata": {"annotations": {
            "rdt.resources.beta.kubernetes.io/container.app": group}}}}})
        for kind, name, group in [("statefulset", "db", "mrcd-0"), ("deployment", "web", "mrcd-1")]]
    assert yaml.safe_load((tmp_path / "rdt.yaml").read_text())["partitions"]["mrcd"]["l2Allocation"] == "100%"


@pytest.mark.parametrize("groups, fields, words", [
    ([(DB | WEB, 0xf), (WEB2, 0xf0)], {}, "are replicas"),
    ([(DB, 0xf), ({"x": {"unit": "x.service"}}, 0xf0)], {}, "'x' is not a container"),
    ([(DB, 0xf), ({"x": pod("x-0", "x", "a'; id '")}, 0xf0)], {}, "'x' is not a container"),
    ([(DB, 0xf), ({"x": pod("x-0", "x", "c" * 54)}, 0xf0)], {}, "too long"),
    ([(DB, 0x5), (WEB, 0xf0)], {}, "has a hole"),
    ([(DB, 0xf), (WEB, 0xff0)], {}, "beyond the cache's last way"),
    ([(DB | WEB, 0x7ff)], {}, "undivided"),
    ([(DB, 0xf), (WEB, 0xf0)], {"worthwhile": False}, "undivided"),
    ([(DB, 0xf), (WEB, 0xf0)], {"page_resolution": True}, "--force"),
])
def test_what_a_runtime_cannot_take_is_refused(groups, fields, words):
    done = rdt(*groups, status=1, **fields)
    assert words in done.stderr and not done.stdout
