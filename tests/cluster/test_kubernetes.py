# SPDX-License-Identifier: GPL-2.0
"""The guide to Kubernetes, from `helm install` to a patched Deployment. The tests go in its order."""
import copy
import json
from dataclasses import dataclass

import pytest

import guides
from cluster import kubernetes
from cluster.machines import (COLD_MIB, HOT_MIB, NODE, TEST_IMAGE, WORK, ControlPlane, Guest,
                              control_plane, eventually)
from daemon import fetch
from support import BUILD, MIB, ROOT

GUIDE = "docs/guide/kubernetes.md"
HOT = HOT_MIB * MIB


def pod_spec(script, **container):
    return {"automountServiceAccountToken": False, "terminationGracePeriodSeconds": 1,
            "securityContext": {"runAsUser": 1000}, "volumes": [{"name": "data", "emptyDir": {}}],
            "containers": [{"name": "app", "image": TEST_IMAGE, "command": ["sh", "-c", script],
                            "volumeMounts": [{"name": "data", "mountPath": "/data"}], **container}]}


def pod(namespace, name, spec):
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"namespace": namespace, "name": name}, "spec": spec}


# Restarted in its pod, it idles: whatever is then known of it has been remembered.
WEB = {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"namespace": "shop", "name": "web"},
       "spec": {"selector": {"matchLabels": {"app": "web"}}, "strategy": {"type": "Recreate"}, "template": {
           "metadata": {"labels": {"app": "web"}},
           "spec": pod_spec(f"[ ! -e /data/1 ] || exec busybox sleep 3600; {WORK}",
                            resources={"requests": {"memory": "900Mi"}, "limits": {"memory": "1Gi"}})}}}


@dataclass
class Cluster:
    guest: Guest
    plane: ControlPlane

    def follow(self, section, cwd=ROOT):
        """The guide's commands, with seconds for its days, and a budget that pays for emulation."""
        script = f"""
            REGISTRY=localhost PROMETHEUS=http://127.0.0.1:{self.guest.prometheus_port}
            helm() {{ command helm "$@" --set serviceMonitor.interval=10s,'watch.namespaces={{shop}}' \
                --set budget.target=10%,budget.total=20% \
                --set kernelModule={json.dumps(self.guest.driver == "cgroupfs")}; }}
            mrcctl() {{ command mrcctl "$@" --since 15m --min-history 30s; }}
            {guides.commands(GUIDE, section)}"""
        output = self.plane.run("sh", "-c", script, cwd=cwd, timeout=600)
        print(output)
        return output

    def mrcctl(self, *words):
        return json.loads(self.plane.run("kubectl", "--namespace=mrcd", "exec", "daemonset/mrcd", "--",
                                         "mrcctl", *words, "--json"))

    def web(self):
        """Its one pod, if that is running."""
        pods = self.plane.get("pods", "--namespace=shop", "--selector=app=web")["items"]
        return len(pods) == 1 and pods[0]["status"]["phase"] == "Running" and pods[0]

    def watch_on_web(self):
        running = self.web()
        ident = running and running["status"]["containerStatuses"][0]["containerID"].partition("://")[2]
        return next((m for m in self.mrcctl("list")["monitors"] if m["target"]["container"]["id"] == ident), {})

    def wait_for_work(self, namespace, name):
        eventually(lambda: "ready" in self.plane.run("kubectl", "logs", f"--namespace={namespace}", name, status=None),
                   f"{name} to work")


@pytest.fixture(scope="session")
def cluster(guest, test_image, tmp_path_factory):
    """mrcd comes to a cluster whose workload is already running."""
    with control_plane(tmp_path_factory.mktemp("plane"), guest.api_port) as plane:
        kubernetes.start_containerd(guest, [test_image, BUILD / "mrcd-image.tar"])
        kubernetes.start_kubelet(guest, plane)
        plane.apply(*kubernetes.operator_kinds(), *(
            {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}} for name in ("shop", "trial")))
        guest.write("/etc/kubernetes/manifests/agent.json",
                    json.dumps(pod("shop", "agent", pod_spec("exec busybox sleep 3600"))))
        plane.apply(WEB)
        made = Cluster(guest, plane)
        made.wait_for_work("shop", "deployment/web")
        made.follow("Install")
        kubernetes.start_prometheus(guest, plane)
        yield made


@pytest.fixture(autouse=True)
def _account_of_a_failure(request, cluster):
    failures = request.session.testsfailed
    yield
    if request.session.testsfailed > failures:
        for words in ("get pods,events --all-namespaces", "logs --namespace=mrcd daemonset/mrcd",
                      "exec --namespace=mrcd daemonset/mrcd -- mrcctl list"):
            print(cluster.plane.run("kubectl", *words.split(), status=None))


def test_pods_are_named_and_their_sandboxes_are_not(cluster):
    watch = eventually(cluster.watch_on_web, "a watch on web")
    name = cluster.web()["metadata"]["name"]
    assert f"shop/{name}/app" in cluster.follow("Look at a node")
    assert watch["source"] == {"systemd": "sampled", "cgroupfs": "kmod"}[cluster.guest.driver]
    assert watch["target"]["cgroup"].endswith(".scope") == (cluster.guest.driver == "systemd")
    named = sorted((m["target"]["kubernetes"] for m in cluster.mrcctl("list")["monitors"]), key=lambda k: k["pod"])
    assert named == [{"namespace": "shop", "workload": "agent", "pod": f"agent-{NODE}", "container": "app"},
                     {"namespace": "shop", "workload": "web", "pod": name, "container": "app"}]


def test_prometheus_has_the_advice_beside_the_kubelets_working_set(cluster):
    advised = 'mrcd_container_advised_bytes{workload="web",state="settled"}'
    joined = f"container_memory_working_set_bytes and on (namespace, pod, container) {advised}"
    [working_set] = eventually(lambda: kubernetes.query(cluster.guest, joined), "a firm size")
    [advice] = kubernetes.query(cluster.guest, advised)
    size, kubelets = float(advice["value"][1]), float(working_set["value"][1])
    held = cluster.watch_on_web()["resident"]
    print(f"hot set {HOT_MIB} MiB, held {held / MIB:.0f} MiB, advised {size / MIB:.0f} MiB,"
          f" kubelet's working set {kubelets / MIB:.0f} MiB")
    assert advice["metric"]["node"] == NODE
    assert HOT <= size <= 1.15 * HOT
    assert held > HOT + COLD_MIB * MIB
    rules = [rule for group in json.loads(fetch(cluster.guest.prometheus_port, "/api/v1/rules"))["data"]["groups"]
             for rule in group["rules"]]
    assert rules and all(rule["health"] == "ok" for rule in rules)


def test_the_patches_apply_and_the_workload_lives_within_them(cluster, tmp_path):
    def advice():
        fleet = cluster.plane.run("mrcctl", "fleet", f"--prometheus=http://127.0.0.1:{cluster.guest.prometheus_port}",
                                  "--since=15m", "--min-history=30s", "--json")
        return [w for w in json.loads(fleet)["workloads"] if w["workload"] == "web" and w["verdict"] == "firm"]

    def request_in_force():
        running = cluster.web()
        return running and running["status"]["containerStatuses"][0]["resources"]["requests"]["memory"]

    [web] = eventually(advice, "firm advice")
    # Only kube-state-metrics would know the request.
    assert (web["kind"], web["request"], web["limit"]) == ("Deployment", None, 1024 * MIB)
    before = cluster.web()["metadata"]["name"]
    cluster.follow("Ask about the fleet", tmp_path)
    cluster.follow("Resize running pods", tmp_path)
    eventually(lambda: request_in_force() != "900Mi", "the kubelet to resize it")
    assert HOT_MIB <= int(request_in_force().removesuffix("Mi")) <= 1.15 * HOT_MIB
    assert cluster.web()["metadata"]["name"] == before

    cluster.follow("Patch a Deployment", tmp_path)
    eventually(lambda: (new := cluster.web()) and new["metadata"]["name"] != before, "the rollout")
    cluster.wait_for_work("shop", "deployment/web")
    group = eventually(cluster.watch_on_web, "a watch on the new pod")["target"]["cgroup"]
    assert HOT < int(cluster.guest.run(f"cat {group}/memory.max")) < 1.5 * HOT
    assert cluster.web()["status"]["containerStatuses"][0]["restartCount"] == 0


def test_history_outlives_the_rollout_the_container_and_the_daemon(cluster):
    def profiles():
        return [p["id"] for p in cluster.mrcctl("profiles")["profiles"] if p["name"].startswith("shop/web")]

    [profile] = profiles()
    old = cluster.watch_on_web()["target"]
    cluster.guest.run(f"kill -KILL $(cat {old['cgroup']}/cgroup.procs)")
    cluster.plane.run("kubectl", "--namespace=mrcd", "rollout", "restart", "daemonset/mrcd")
    cluster.plane.run("kubectl", "--namespace=mrcd", "rollout", "status", "daemonset/mrcd")
    eventually(lambda: cluster.watch_on_web().get("target", old) != old, "a watch on the new container")
    name = cluster.web()["metadata"]["name"]
    [job] = cluster.mrcctl("advise", "memory", "--pod", f"shop/{name}", "--since", "1d")["jobs"]
    assert profile.startswith("shop/web/app@") and profiles() == [profile]
    assert job["size"] >= HOT


def without(spec, privilege):
    spec = copy.deepcopy(spec)
    context = spec["containers"][0]["securityContext"]
    if privilege in context["capabilities"]["add"]:
        context["capabilities"]["add"].remove(privilege)
    elif privilege == "runAsUser":
        context[privilege] = 65534
    elif privilege:
        del (spec if privilege in spec else context)[privilege]
    return spec


def test_it_needs_each_of_its_privileges(cluster):
    if cluster.guest.driver != "systemd":
        pytest.skip("this guest's DaemonSet has the module's privilege too")
    spec = cluster.plane.get("--namespace=mrcd", "daemonset/mrcd")["spec"]["template"]["spec"]
    spec["restartPolicy"] = "Never"
    container = spec["containers"][0]
    del container["args"], container["readinessProbe"]
    container["command"] = ["mrcctl", "curve", "--json", "--pod=trial/target", "--source=sampled", "--duration=4s",
                            "--state-dir=/run/mrcd"]
    # The runtime's AppArmor profile lets a container read only those that have the same.
    cluster.plane.apply(pod("trial", "target", pod_spec("exec paced --memory mixed --dir /data --seconds 3600",
                                                        securityContext={"appArmorProfile": {"type": "Unconfined"}})))
    cluster.wait_for_work("trial", "target")
    measured = {}
    for number, privilege in enumerate(["", "hostPID", "runAsUser", "appArmorProfile",
                                        *container["securityContext"]["capabilities"]["add"]]):
        name = "--namespace=mrcd", f"pod/trial-{number}"
        cluster.plane.apply(pod("mrcd", f"trial-{number}", without(spec, privilege)))
        eventually(lambda: cluster.plane.get(*name)["status"]["phase"] in ("Succeeded", "Failed"), "the trial")
        log = cluster.plane.run("kubectl", "logs", *name)
        curve = json.loads(log) if log.startswith("{") else {}
        measured[privilege] = "cached" in curve.get("parts", {}) and curve["source"] == "sampled"
        print(f"without {privilege or 'nothing'}:", curve.get("need", log.strip()), curve.get("notes", ""))
    assert [privilege for privilege, worked in measured.items() if worked] == [""]
