# SPDX-License-Identifier: GPL-2.0
"""Makes a node of the guest, and gives it a Prometheus."""
import json
import urllib.parse
from pathlib import Path
from typing import Any

from cluster.machines import API_ADDRESS, GUEST_ADDRESS, NODE, TEST_IMAGE, ControlPlane, Guest, tools
from daemon import fetch


def start_containerd(guest: Guest, images: list[Path]) -> None:
    guest.write("/etc/cni/net.d/pods.conflist", json.dumps({
        "cniVersion": "1.0.0", "name": "pods",
        "plugins": [{"type": "ptp", "ipam": {"type": "host-local", "subnet": "10.88.0.0/24",
                                             "routes": [{"dst": "0.0.0.0/0"}]}}]}))
    guest.write("/etc/containerd/config.toml", f"""
        version = 2
        [plugins."io.containerd.grpc.v1.cri"]
        sandbox_image = "{TEST_IMAGE}"
        cni.bin_dir = "{tools()}/debian/usr/lib/cni"
        [plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
        runtime_type = "io.containerd.runc.v2"
        options.SystemdCgroup = {json.dumps(guest.driver == "systemd")}
        """)
    guest.start("containerd", "containerd", "successfully booted")
    for image in images:
        guest.run(f"ctr --namespace k8s.io images import {image}")


def start_kubelet(guest: Guest, plane: ControlPlane) -> None:
    pem = str(plane.pem)
    guest.write("/etc/kubernetes/kubeconfig", plane.kubeconfig(API_ADDRESS))
    guest.write("/etc/kubernetes/kubelet.json", json.dumps({
        "apiVersion": "kubelet.config.k8s.io/v1beta1", "kind": "KubeletConfiguration",
        "cgroupDriver": guest.driver, "port": guest.kubelet_port,
        "tlsCertFile": pem, "tlsPrivateKeyFile": pem,
        "authentication": {"x509": {"clientCAFile": pem}},
        "staticPodPath": "/etc/kubernetes/manifests", "makeIPTablesUtilChains": False,
        "runtimeRequestTimeout": "5m"}))
    guest.run("mkdir -p /etc/kubernetes/manifests")
    guest.start("kubelet", "kubelet --config=/etc/kubernetes/kubelet.json"
                f" --kubeconfig=/etc/kubernetes/kubeconfig --hostname-override={NODE}"
                f" --node-ip={GUEST_ADDRESS}", "Started kubelet")


def operator_kinds() -> list[Any]:
    """The Prometheus Operator's two kinds, without their schemas."""
    return [{
        "apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.lower()}s.monitoring.coreos.com"},
        "spec": {"group": "monitoring.coreos.com", "scope": "Namespaced",
                 "names": {"kind": kind, "plural": f"{kind.lower()}s"},
                 "versions": [{"name": "v1", "served": True, "storage": True, "schema": {
                     "openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}}]},
    } for kind in ("ServiceMonitor", "PrometheusRule")]


def scrape_config(monitor: Any) -> Any:
    """What the Operator makes of a ServiceMonitor, as far as ours uses its fields."""
    spec, [endpoint] = monitor["spec"], monitor["spec"]["endpoints"]

    def meta(name: str) -> list[str]:
        return ["__meta_kubernetes_" + name.translate(str.maketrans("./-", "___"))]

    def rules(kind: str) -> list[Any]:
        return [{key.replace("Label", "_label"): value for key, value in rule.items()} for rule in endpoint[kind]]

    kept = {f"service_label_{key}": value for key, value in spec["selector"]["matchLabels"].items()}
    kept |= {"endpoint_port_name": endpoint["port"], "namespace": monitor["metadata"]["namespace"]}
    labels = {"namespace": "namespace", "service": "service_name", "pod": "pod_name",
              "container": "pod_container_name", "job": f"service_label_{spec['jobLabel']}"}
    return {
        "job_name": "mrcd", "honor_labels": endpoint["honorLabels"], "scrape_interval": endpoint["interval"],
        "kubernetes_sd_configs": [{"role": "endpoints", "kubeconfig_file": "/etc/kubernetes/kubeconfig"}],
        "relabel_configs": [
            *({"action": "keep", "source_labels": meta(name), "regex": value} for name, value in kept.items()),
            *({"source_labels": meta(name), "target_label": label} for label, name in labels.items()),
            *rules("relabelings")],
        "metric_relabel_configs": rules("metricRelabelings")}


def start_prometheus(guest: Guest, plane: ControlPlane) -> None:
    """It scrapes the kubelet's cAdvisor, and does what the chart's objects ask."""
    [monitor] = plane.get("servicemonitors", "--all-namespaces")["items"]
    [rules] = plane.get("prometheusrules", "--all-namespaces")["items"]
    guest.write("/etc/prometheus/rules.yml", json.dumps(rules["spec"]))
    guest.write("/etc/prometheus/prometheus.yml", json.dumps({
        "global": {"evaluation_interval": "15s"}, "rule_files": ["rules.yml"],
        "scrape_configs": [scrape_config(monitor), {
            "job_name": "kubelet", "scheme": "https", "metrics_path": "/metrics/cadvisor",
            "scrape_interval": "20s", "scrape_timeout": "20s",
            "tls_config": dict.fromkeys(("ca_file", "cert_file", "key_file"), str(plane.pem)),
            "static_configs": [{"targets": [f"127.0.0.1:{guest.kubelet_port}"]}]}]}))
    guest.start("prometheus", "prometheus --config.file=/etc/prometheus/prometheus.yml"
                f" --storage.tsdb.path=/var/lib/prometheus --web.listen-address=:{guest.prometheus_port}",
                "ready to receive")


def query(guest: Guest, expression: str) -> list[Any]:
    answer = fetch(guest.prometheus_port, "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
    return json.loads(answer)["data"]["result"]
