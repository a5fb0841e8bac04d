# SPDX-License-Identifier: GPL-2.0
# docs/guide/kubernetes.md goes from here to a patched Deployment.

image:
  # `make image` builds it. Name the registry to which you have pushed it.
  repository: localhost/mrcd
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Shell patterns, as in mrcd.conf(5).
watch:
  namespaces: ["*"]
  # A container's name, such as istio-proxy, or NAMESPACE/WORKLOAD/CONTAINER.
  exclude: []

# Shares of one core: for one container, and for all those of a node.
budget:
  target: 1%
  total: 5%

# Profiles and their history stay on each node, in this directory.
store:
  hostPath: /var/lib/mrcd-kubernetes
  size: 256M

# Use the kernel module on nodes that have it loaded. This adds CAP_SYS_ADMIN.
kernelModule: false

metrics:
  # Within the pod. A cluster of IPv6 needs "[::]".
  address: 0.0.0.0
  port: 9781

# These two need the Prometheus Operator. The labels are those by which your Prometheus selects them.
serviceMonitor:
  enabled: false
  interval: 1m
  # Also keep the mrcd_target_* series, which repeat each container in more detail.
  targetSeries: false
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap with the Grafana dashboard, and the label by which its sidecar finds that.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

priorityClassName: ""
podAnnotations: {}
nodeSelector:
  kubernetes.io/os: linux
  kubernetes.io/arch: amd64
affinity: {}
tolerations:
  - operator: Exists
    effect: NoSchedule
