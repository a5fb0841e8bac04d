# SPDX-License-Identifier: GPL-2.0
"""Podman and Docker, with mrcd on their host."""
import json
import shlex

import pytest

import guides
from cluster.machines import HOT_MIB, TEST_IMAGE, WORK, eventually
from support import MIB


@pytest.fixture(params=["podman", "docker"])
def engine(request, guest, test_image):
    """The engine's command. The daemon beside it watches nothing yet."""
    name = request.param
    guest.write("/etc/mrcd/mrcd.conf", "")
    guest.start("mrcd", f"mrcd --state-dir /run/state-of-{name}", "listening")
    if name == "docker":
        guest.start("dockerd", "dockerd --iptables=false --bridge=none"
                    f" --exec-opt native.cgroupdriver={guest.driver}", "API listen")
    else:
        guest.write("/etc/containers/containers.conf",
                    f'[engine]\ncgroup_manager = "{guest.driver}"\nevents_logger = "none"\nruntime = "runc"\n')
    guest.run(f"{name} load --input {test_image}")
    yield name
    guest.attempt(f"{name} kill web")
    guest.stop("mrcd")
    if name == "docker":
        guest.stop("dockerd")


def mrcctl(guest, words):
    return json.loads(guest.run(f"mrcctl {words} --json"))


def start(guest, engine, script, options=""):
    return guest.run(f"{engine} run --detach --name web --network none --volume /data {options}"
                     f" {TEST_IMAGE} sh -c {shlex.quote(script)} 2>/dev/null").strip()


def test_a_container_is_named_sized_and_remembered(guest, engine):
    def watched():
        return {m["target"]["container"]["id"]: m for m in mrcctl(guest, "list")["monitors"] if m["standing"]}

    first = start(guest, engine, WORK)
    eventually(lambda: "ready" in guest.run(f"{engine} logs web"), "the workload")
    guest.run("mrcctl watch --container web")
    eventually(lambda: watched()[first].get("settled"), "a firm size")
    print(guest.run(guides.commands("docs/guide/containers.md")))
    curve = mrcctl(guest, f"curve --container {first[:12]}")
    assert curve["target"]["container"] == {"runtime": engine, "id": first, "name": "web"}
    assert curve["memory"]["resident"] > 3 * HOT_MIB * MIB
    assert HOT_MIB * MIB <= curve["advised_size"] <= 1.15 * HOT_MIB * MIB

    # It lives within the advised size.
    size = curve["advised_size"]
    guest.run(f"{engine} update --memory {size} --memory-swap {size} web")
    group = curve["target"]["cgroup"]
    assert int(guest.run(f"sleep 5; cat {group}/memory.current")) <= size
    assert "oom_kill 0" in guest.run(f"cat {group}/memory.events")

    # Its successor is idle, so whatever is known of it is remembered.
    guest.run(f"{engine} kill web; {engine} rm --force web")
    second = start(guest, engine, "exec busybox sleep 3600", "--rm")
    eventually(lambda: list(watched()) == [second], "the watch to pass on")
    [job] = mrcctl(guest, "advise memory --container web --since 1d")["jobs"]
    assert job["size"] >= HOT_MIB * MIB
    assert [(p["kind"], p["name"]) for p in mrcctl(guest, "profiles")["profiles"]] == [("container", "web")]
