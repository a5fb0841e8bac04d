# SPDX-License-Identifier: GPL-2.0
"""Containers' names and identities, on made-up cgroups and records. tests/cluster has real ones."""
import hashlib
import json
import os
import shutil
import signal
import uuid

import pytest

import paced
from daemon import serving, wait_until
from storing import uniform_curve
from support import MIB, run_json

UID = "0f2b6c1e-3d4a-4b5c-8d6e-7f8091a2b3c4"
SLICE = f"kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod{UID.replace('-', '_')}.slice"


def id_of(text):
    return hashlib.sha256(text.encode()).hexdigest()


class Host:
    def __init__(self, root):
        self.root, self.groups = root, root / "sys/fs/cgroup"
        self.write("proc/self/mountinfo", "30 20 0:30 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n")
        self.write("proc/meminfo", "MemTotal: 8000000 kB\nMemAvailable: 4000000 kB\n")
        self.group("")

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text)

    def group(self, path, pid=""):
        self.write(f"sys/fs/cgroup/{path}/cgroup.procs", f"{pid}\n")
        return self.groups / path

    def link(self, path, ident, uid=UID):
        namespace, pod, name = path.split("/")
        link = self.root / "var/log/containers" / (f"{pod}_{namespace}_{name}-{ident}"[:251] + ".log")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(f"/var/log/pods/{namespace}_{pod}_{uid}/{name}/0.log")

    def pod(self, path, pid="", restarts=0):
        ident, uid = id_of(f"{path}{restarts}"), str(uuid.UUID(id_of(path.rpartition("/")[0])[:32]))
        self.link(path, ident, uid)
        self.group(f"kubepods/pod{uid}/{id_of(uid)}")  # its sandbox
        return self.group(f"kubepods/pod{uid}/{ident}", pid)

    def docker(self, name, ident, group="system.slice/docker-{}.scope", pid="", root="var/lib/docker"):
        self.write(f"{root}/containers/{ident}/config.v2.json", json.dumps({"Name": f"/{name}"}))
        return self.group(group.format(ident), pid)

    def podman(self, name, ident, group="machine.slice/libpod-{}.scope",
               path="var/lib/containers/storage/overlay-containers/containers.json"):
        self.write(path, json.dumps([{"id": id_of("other"), "names": ["other"]}, {"id": ident, "names": [name]}]))
        return self.group(group.format(ident))


@pytest.fixture
def host(tmp_path, monkeypatch):
    umask = os.umask(0o022)
    monkeypatch.setenv("MRCD_HOST_ROOT", str(tmp_path / "host"))
    monkeypatch.setenv("MRCD_NO_BPF", "1")
    monkeypatch.setenv("MRCD_NODE_NAME", "node-1")
    yield Host(tmp_path / "host")
    os.umask(umask)


@pytest.fixture
def daemon(host, tmp_path):
    with serving(tmp_path / "d", config="[watch]\nsource = procfs\n") as running:
        yield running


def watch(daemon, *target):
    return json.loads(daemon.ctl("watch", "--json", *target).stdout)


def refusal(daemon, *target):
    return " ".join(daemon.ctl("watch", *target, status=1).stderr.split())


def wait_for_names(daemon, *names):
    wait_until(lambda: sorted(m["name"] for m in daemon.monitors()) == sorted(names), f"watches on {names}")


@pytest.mark.parametrize("group, runtime", [
    (SLICE + "/cri-containerd-{}.scope", "containerd"),
    (SLICE + "/crio-{}.scope", "cri-o"),
    (SLICE + "/docker-{}.scope", "docker"),
    (f"kubelet.slice/kubelet-kubepods.slice/kubelet-kubepods-pod{UID.replace('-', '_')}.slice"
     "/cri-containerd-{}.scope", "containerd"),
    (f"kubepods/besteffort/pod{UID}/{{}}", None),
    (f"kubepods/pod{UID}/crio-{{}}", "cri-o"),
])
def test_a_pod_is_named_under_each_driver_and_runtime(host, daemon, group, runtime):
    ident = id_of("app")
    directory = host.group(group.format(ident))
    host.group(group.format(id_of("sandbox")))
    host.group(f"{SLICE}/crio-conmon-{ident}.scope")
    host.link("shop/web-7c5ddbdf54-x2x9z/app", id_of("the one that crashed"))
    host.link("shop/web-7c5ddbdf54-x2x9z/app", ident)
    for target in (("--pod", "shop/web-7c5ddbdf54-x2x9z"), ("--pod", "shop/web-7c5ddbdf54-x2x9z/app"),
                   ("--container", ident[:12]), ("--container", f"containerd://{ident}"), ("--cgroup", directory)):
        monitor = watch(daemon, *target)
        assert monitor["name"] == "shop/web-7c5ddbdf54-x2x9z/app"
        assert monitor["target"] == {
            "cgroup": str(directory),
            "container": {"id": ident, "name": "app"} | ({"runtime": runtime} if runtime else {}),
            "kubernetes": {"namespace": "shop", "workload": "web", "pod": "web-7c5ddbdf54-x2x9z", "container": "app"}}


def test_a_link_that_was_cut_short_and_a_static_pod(host, daemon):
    long = f"{'n' * 63}/{'p' * 100}-0/{'c' * 63}"
    host.pod(long)
    assert watch(daemon, "--pod", long)["target"]["kubernetes"]["workload"] == "p" * 100
    host.link("kube-system/etcd-node-1/etcd", id_of("etcd"), uid="ab" * 16)
    host.group(f"kubepods/burstable/pod{'ab' * 16}/{id_of('etcd')}")
    assert watch(daemon, "--pod", "kube-system/etcd-node-1")["target"]["kubernetes"]["workload"] == "etcd"


def test_docker_and_podman_are_named_wherever_they_keep_their_records(host, daemon):
    host.write("etc/docker/daemon.json", '{"data-root": "/srv/docker"}')
    host.write("etc/containers/storage.conf", '[storage]\r\n# graphroot = "/no"\r\n graphroot="/srv/pods"\r\n')
    groups = {
        "docker/a": host.docker("a", id_of("a"), root="srv/docker"),
        "docker/B_1": host.docker("B_1", id_of("B_1"), "docker/{}", root="srv/docker"),
        "podman/c": host.podman("c", id_of("c"), path="srv/pods/overlay-containers/containers.json"),
        "podman/d": host.podman("d", id_of("d"), "libpod_parent/libpod-{}",
                                "srv/pods/overlay-containers/volatile-containers.json"),
        "podman/e": host.podman("e", id_of("e"), "system.slice/e.service/libpod-payload-{}",
                                "run/containers/storage/overlay-containers/containers.json")}
    host.group(f"machine.slice/libpod-conmon-{id_of('c')}.scope")
    for identity, group in groups.items():
        runtime, name = identity.split("/")
        for text in (name, identity, id_of(name), id_of(name)[:12]):
            assert watch(daemon, "--container", text)["target"] == {
                "cgroup": str(group), "container": {"runtime": runtime, "id": id_of(name), "name": name}}


@pytest.mark.parametrize("record", ["", "{", "[]", '{"Name": 7}', '{"Name": "/a\\u001b[2Jb"}',
                                    '{"Name": "/shop/web/app"}', json.dumps({"Name": "n" * 300})])
def test_a_container_with_a_faulty_record_goes_by_its_id(host, daemon, record):
    host.docker("web", id_of("web"))
    host.write(f"var/lib/docker/containers/{id_of('web')}/config.v2.json", record)
    assert watch(daemon, "--container", id_of("web"))["name"] == id_of("web")[:12]


def test_what_is_missing_or_ambiguous_is_refused_with_the_way_out(host, daemon):
    assert "where a kubelet names its pods" in refusal(daemon, "--pod", "shop/web-0")
    host.pod("shop/web-0/app")
    host.pod("shop/web-0/proxy")
    host.docker("db", "aa" + id_of("1")[2:])
    host.podman("db", "ab" + id_of("2")[2:])
    assert "NAMESPACE/POD" in refusal(daemon, "--pod", "web-0")
    assert all(word in refusal(daemon, "--pod", "shop/web-0") for word in ("/CONTAINER", "app", "proxy"))
    for path in ("shop/web", "shop/web-0/ap", "shop/"):
        assert "not running on this node" in refusal(daemon, "--pod", path)
    assert "docker/db or podman/db" in refusal(daemon, "--container", "db")
    assert "begin with a;" in refusal(daemon, "--container", "a")
    for name in ("app", "", "/", "docker://"):
        assert "no running container" in refusal(daemon, "--container", name)


def test_the_group_that_a_stopped_container_leaves_behind_is_passed_over(host, daemon):
    running, stopped = host.docker("db", id_of("1")), host.podman("db", id_of("2"))
    (running / "cgroup.events").write_text("populated 1\nfrozen 0\n")
    (stopped / "cgroup.events").write_text("populated 0\nfrozen 0\n")
    watch(daemon, "--container", "db")
    assert [monitor["target"]["container"]["runtime"] for monitor in daemon.monitors()] == ["docker"]


@pytest.mark.parametrize("maker", ["user", "group", "container"])
def test_a_group_that_another_could_have_made_is_no_container(host, daemon, maker):
    if maker == "user" and os.geteuid():
        pytest.skip("only root can give a directory to another user")
    outer = f"machine.slice/libpod-{id_of('outer')}.scope" if maker == "container" else "user.slice/delegated"
    host.link("shop/web-0/app", id_of("app"))
    groups = [host.group(f"{outer}/{SLICE}/cri-containerd-{id_of('app')}.scope"),
              host.docker("db", id_of("db"), outer + "/docker-{}.scope")]
    if maker == "user":
        os.chown(host.groups / outer, 1000, 1000)
    elif maker == "group":
        os.chmod(host.groups / outer, 0o775)
    refusal(daemon, "--pod", "shop/web-0")
    refusal(daemon, "--container", "db")
    for group in groups:
        assert watch(daemon, "--cgroup", group)["target"] == {"cgroup": str(group)}


def test_a_link_names_only_a_container_of_its_own_pod(host, daemon):
    host.link("shop/web-0/app", id_of("app"), uid=str(uuid.UUID(int=1)))
    host.group(f"{SLICE}/cri-containerd-{id_of('app')}.scope")
    refusal(daemon, "--pod", "shop/web-0")


def test_the_settings_follow_containers_as_they_come_and_go(host, tmp_path):
    first = host.pod("shop-eu/web-0/app")
    for path in ("shop-eu/web-0/proxy", "shop-us/batch-7tq9w/app", "tools/ci-0/app", "tools/cache-0/redis"):
        host.pod(path)
    host.docker("db", id_of("db"))
    host.docker("scratch", id_of("scratch"))
    config = "[watch]\nnamespaces = shop-*\ncontainers = db* tools/cache/*\nexclude = proxy */batch/*\n"
    with serving(tmp_path / "d", config=config) as daemon:
        wait_for_names(daemon, "shop-eu/web-0/app", "tools/cache-0/redis", "db")
        shutil.rmtree(first)
        host.pod("shop-us/web-1/app")
        host.docker("db2", id_of("db"))
        daemon.process.send_signal(signal.SIGHUP)
        wait_for_names(daemon, "shop-us/web-1/app", "tools/cache-0/redis", "db2")
        (tmp_path / "d/mrcd.conf").write_text("[watch]\ncontainers = *\nexclude = shop-*/*/*\n")
        daemon.process.send_signal(signal.SIGHUP)
        wait_for_names(daemon, "tools/ci-0/app", "tools/cache-0/redis", "db2", "scratch")


def test_a_watch_passes_to_the_next_container_of_its_name(host, tmp_path):
    groups = [host.docker("db", id_of("1")), host.pod("shop/web-0/app"), host.docker("gone", id_of("gone"))]
    with serving(tmp_path / "d") as daemon:
        for target in (("--container", "db"), ("--pod", "shop/web-0"), ("--container", "gone")):
            watch(daemon, *target)
        shutil.rmtree(groups[0])
        successor = str(host.docker("db", id_of("2")))
        wait_until(lambda: successor in [m["target"]["cgroup"] for m in daemon.monitors()], "the next db")
        wait_for_names(daemon, "db", "shop/web-0/app", "gone")
    shutil.rmtree(groups[1])
    shutil.rmtree(groups[2])
    restarted = str(host.pod("shop/web-0/app", restarts=1))
    with serving(tmp_path / "d") as daemon:
        wait_until(lambda: restarted in [m["target"]["cgroup"] for m in daemon.monitors()], "the next app")
        daemon.ctl("forget", "--container", "gone")
        wait_for_names(daemon, "db", "shop/web-0/app")


def test_profiles_outlive_a_rollout_and_are_kept_apart(host, daemon):
    def remembered(*target, status=0):
        return daemon.ctl("advise", "memory", "--json", "--since", "1d", *target, status=status)

    with paced.running(paced.Workload(size=16 * MIB, rate=100_000), seconds=600) as job:
        groups = [host.pod("shop/web-7c5ddbdf54-x2x9z/app", job.pid), host.docker("db", id_of("1"), pid=job.pid)]
        for target in (("--pod", "shop/web-7c5ddbdf54-x2x9z"), ("--container", "db")):
            watch(daemon, *target)
            wait_until(lambda: "need" in daemon.monitors()[0], "a curve")
            daemon.ctl("forget", *target)
    for group in groups:
        shutil.rmtree(group)
    for path in ("shop/web-5d78c9869d-8zq4m/app", "shop/web-5d78c9869d-8zq4m/proxy", "test/web-5d78c9869d-8zq4m/app"):
        host.pod(path)
    host.docker("db", id_of("2"))
    profiles = json.loads(daemon.ctl("profiles", "--json").stdout)["profiles"]
    assert {(p["kind"], p["name"]) for p in profiles} == {("workload", "shop/web/app"), ("container", "db")}
    for target in (("--pod", "shop/web-5d78c9869d-8zq4m/app"), ("--container", "db"), ("--profile", "shop/web/app")):
        [job] = json.loads(remembered(*target).stdout)["jobs"]
        assert job["size"] > 16 * MIB
    for path in ("shop/web-5d78c9869d-8zq4m/proxy", "test/web-5d78c9869d-8zq4m/app"):
        assert "no profile yet" in remembered("--pod", path, status=1).stderr


@pytest.mark.parametrize("target, setting", [
    ({"container": {}}, "(--memory {}m)"), ({"container": {}, "kubernetes": {}}, "(memory: {}Mi)"), ({}, "(MemoryHigh={}M)")])
def test_advice_names_the_setting_that_the_owner_would_write(tmp_path, target, setting):
    curve = uniform_curve("web", 64) | {"target": {"cgroup": "/a"} | target, "level": "memory",
                                        "memory": {"resident": 80 * MIB, "anonymous": 64 * MIB}}
    (tmp_path / "web.json").write_text(json.dumps(curve))
    plan = run_json("mrcctl", "advise", "memory", "--json", "--curve", tmp_path / "web.json")
    assert setting.format(-(-plan["jobs"][0]["size"] // MIB)) in plan["summary"]
