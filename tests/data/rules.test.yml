# SPDX-License-Identifier: GPL-2.0
rule_files: [../../packaging/prometheus/mrcd.rules.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - {series: 'mrcd_target_need_bytes{name="tight",level="memory"}', values: 900x10}
      - {series: 'mrcd_target_floor_bytes{name="tight",level="memory"}', values: 10x10}
      - {series: 'mrcd_target_limit_bytes{name="tight",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_need_bytes{name="roomy",level="memory"}', values: 500x10}
      - {series: 'mrcd_target_floor_bytes{name="roomy",level="memory"}', values: 10x10}
      - {series: 'mrcd_target_limit_bytes{name="roomy",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_need_bytes{name="unresolved",level="memory"}', values: 900x10}
      - {series: 'mrcd_target_floor_bytes{name="unresolved",level="memory"}', values: 900x10}
      - {series: 'mrcd_target_limit_bytes{name="unresolved",level="memory"}', values: 1000x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: MrcdNearCliff, exp_alerts: []}
      - eval_time: 30m
        alertname: MrcdNearCliff
        exp_alerts:
          - exp_labels: {name: tight, level: memory, severity: warning}
            exp_annotations:
              summary: tight needs 90% of its memory limit
              description: Past its limit it will refault. mrcctl curve shows how steeply.
  - interval: 5m
    input_series:
      - {series: 'mrcd_target_resident_bytes{name="hoarder"}', values: 4294967296x320}
      - {series: 'mrcd_target_advised_bytes{name="hoarder"}', values: 1073741824x320}
      - {series: 'mrcd_target_resident_bytes{name="nightly"}', values: 4294967296x320}
      - {series: 'mrcd_target_advised_bytes{name="nightly"}', values: 1073741824x100 4294967296 1073741824x220}
    alert_rule_test:
      - eval_time: 25h
        alertname: MrcdOverProvisioned
        exp_alerts:
          - exp_labels: {name: hoarder, severity: info}
            exp_annotations:
              summary: hoarder holds over twice what it needed at any time of the past day
              description: It could do without 3GiB. See mrcctl advise memory --since 7d.
