# SPDX-License-Identifier: GPL-2.0
rule_files: [../../packaging/prometheus/mrcd.rules.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="tight",pod="tight-0",container="app",state="settled"}', values: 1200x3 stale 1200x5}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="tight",pod="tight-0",container="app",state="unsettled"}', values: _x4 3000 stale}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="tight",pod="tight-0",container="app",qos="Burstable"}', values: 1000x10}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="followed",pod="followed-0",container="app",state="settled"}', values: 1020x10}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="followed",pod="followed-0",container="app",qos="Burstable"}', values: 1000x10}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="new",pod="new-0",container="app",state="starting"}', values: 3000x10}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="new",pod="new-0",container="app",qos="Burstable"}', values: 1000x10}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="free",pod="free-0",container="app",state="settled"}', values: 3000x10}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="free",pod="free-0",container="app",qos="BestEffort"}', values: 0x10}
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="free",pod="free-0",container="app"}', values: 2000x10}
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="brim",pod="brim-0",container="app"}', values: 950x10}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="brim",pod="brim-0",container="app",qos="Guaranteed"}', values: 1000x10}
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="followed",pod="followed-0",container="app"}', values: 800x10}
    alert_rule_test:
      - {eval_time: 10m, alertname: MrcdContainerNearCliff, exp_alerts: []}
      - eval_time: 30m
        alertname: MrcdContainerNearCliff
        exp_alerts:
          - exp_labels: {namespace: shop, workload: tight, pod: tight-0, container: app, severity: warning}
            exp_annotations:
              summary: shop/tight-0/app is advised 120% of its memory limit
              description: "Under its limit it refaults. mrcctl fleet gives a limit for its workload."
      - eval_time: 30m
        alertname: MrcdContainerNearKill
        exp_alerts:
          - exp_labels: {namespace: shop, workload: brim, pod: brim-0, container: app, severity: warning}
            exp_annotations:
              summary: shop/brim-0/app has filled 95% of its limit with memory that cannot be reclaimed
              description: "It is killed if that reaches the limit. Raise the limit."
  - interval: 5m
    input_series:
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="leak",pod="leak-0",container="app"}', values: 100+15x20}
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="slow",pod="slow-0",container="app"}', values: 100+5x20}
      - {series: 'mrcd_container_unreclaimable_bytes{namespace="shop",workload="step",pod="step-0",container="app"}', values: 100x3 700x16}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="leak",pod="leak-0",container="app",qos="Burstable"}', values: 1000x20}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="slow",pod="slow-0",container="app",qos="Burstable"}', values: 1000x20}
      - {series: 'mrcd_container_limit_bytes{namespace="shop",workload="step",pod="step-0",container="app",qos="Burstable"}', values: 1000x20}
    alert_rule_test:
      - eval_time: 50m
        alertname: MrcdContainerGrowing
        exp_alerts:
          - exp_labels: {namespace: shop, workload: leak, pod: leak-0, container: app, severity: warning}
            exp_annotations:
              summary: shop/leak-0/app grows, and reaches its memory limit within six hours
              description: "No limit will last while it grows. Look for a leak."
      - eval_time: 70m
        alertname: MrcdContainerGrowing
        exp_alerts:
          - exp_labels: {namespace: shop, workload: leak, pod: leak-0, container: app, severity: warning}
            exp_annotations:
              summary: shop/leak-0/app grows, and reaches its memory limit within six hours
              description: "No limit will last while it grows. Look for a leak."
  - interval: 5m
    input_series:
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="hoarder",pod="hoarder-0",container="app",state="settled"}', values: 1e9x320}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="hoarder",pod="hoarder-0",container="app"}', values: 1x320}
      - {series: 'kube_pod_container_resource_requests{namespace="shop",pod="hoarder-0",container="app",resource="memory"}', values: 4e9x320}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="hoarder",pod="hoarder-1",container="app",state="settled"}', values: 1e9x320}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="hoarder",pod="hoarder-1",container="app"}', values: 1x320}
      - {series: 'kube_pod_container_resource_requests{namespace="shop",pod="hoarder-1",container="app",resource="memory"}', values: 4e9x320}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="nightly",pod="nightly-0",container="app",state="settled"}', values: 1e9x320}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="nightly",pod="nightly-0",container="app"}', values: 1x320}
      - {series: 'kube_pod_container_resource_requests{namespace="shop",pod="nightly-0",container="app",resource="memory"}', values: 4e9x320}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="nightly",pod="nightly-1",container="app",state="settled"}', values: 1e9x100 3e9 1e9x220}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="nightly",pod="nightly-1",container="app"}', values: 1x320}
      - {series: 'kube_pod_container_resource_requests{namespace="shop",pod="nightly-1",container="app",resource="memory"}', values: 4e9x320}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="small",pod="small-0",container="app",state="settled"}', values: 1e7x320}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="small",pod="small-0",container="app"}', values: 1x320}
      - {series: 'kube_pod_container_resource_requests{namespace="shop",pod="small-0",container="app",resource="memory"}', values: 2e8x320}
      - {series: 'mrcd_container_advised_bytes{namespace="shop",workload="hoarder",pod="hoarder-2",container="app",state="starting"}', values: _x100 4e9 stale}
    alert_rule_test:
      - {eval_time: 23h, alertname: MrcdWorkloadOverProvisioned, exp_alerts: []}
      - eval_time: 25h
        alertname: MrcdWorkloadOverProvisioned
        exp_alerts:
          - exp_labels: {namespace: shop, workload: hoarder, container: app, severity: info}
            exp_annotations:
              summary: shop/hoarder/app requests over twice what any replica needed in the past day
              description: "mrcctl fleet gives a request and a limit from a longer history."
  - interval: 5m
    input_series:
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="web",pod="mrcd-x7k2p",container="app",job="renamed",exported_pod="web-0"}', values: 1x10}
      - {series: 'mrcd_container_resident_bytes{namespace="shop",workload="web",pod="web-0",container="app",job="honoured"}', values: 1x10}
    alert_rule_test:
      - eval_time: 20m
        alertname: MrcdLabelsRenamed
        exp_alerts:
          - exp_labels: {job: renamed, severity: info}
            exp_annotations:
              summary: The series of job renamed are labelled with mrcd's own pods
              description: "Alerts and the dashboard name the wrong pods. Set honorLabels: true where mrcd is scraped."
