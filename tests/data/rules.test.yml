# SPDX-License-Identifier: GPL-2.0
rule_files: [../../packaging/prometheus/mrcd.rules.yml]
evaluation_interval: 5m
tests:
  - interval: 5m
    input_series:
      - {series: 'mrcd_target_advised_bytes{name="tight",level="memory"}', values: 1200x10}
      - {series: 'mrcd_target_limit_bytes{name="tight",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_settled{name="tight",level="memory"}', values: 1x10}
      - {series: 'mrcd_target_growth_bytes_per_second{name="tight",level="memory"}', values: 0x10}
      - {series: 'mrcd_target_advised_bytes{name="followed",level="memory"}', values: 1020x10}
      - {series: 'mrcd_target_limit_bytes{name="followed",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_settled{name="followed",level="memory"}', values: 1x10}
      - {series: 'mrcd_target_growth_bytes_per_second{name="followed",level="memory"}', values: 0x10}
      - {series: 'mrcd_target_advised_bytes{name="unsettled",level="memory"}', values: 3000x10}
      - {series: 'mrcd_target_limit_bytes{name="unsettled",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_settled{name="unsettled",level="memory"}', values: 0x10}
      - {series: 'mrcd_target_growth_bytes_per_second{name="unsettled",level="memory"}', values: 0x10}
      - {series: 'mrcd_target_room_bytes{name="leak",level="memory"}', values: 600x10}
      - {series: 'mrcd_target_limit_bytes{name="leak",level="memory"}', values: 1000x10}
      - {series: 'mrcd_target_settled{name="leak",level="memory"}', values: 0x10}
      - {series: 'mrcd_target_growth_bytes_per_second{name="leak",level="memory"}', values: 1x10}
    alert_rule_test:
      - eval_time: 30m
        alertname: MrcdGrowing
        exp_alerts:
          - exp_labels: {name: leak, level: memory, severity: warning}
            exp_annotations:
              summary: leak grows, and runs out of memory in 10m 0s
              description: No size will last while it grows. Look for a leak.
      - {eval_time: 5m, alertname: MrcdNearCliff, exp_alerts: []}
      - eval_time: 30m
        alertname: MrcdNearCliff
        exp_alerts:
          - exp_labels: {name: tight, level: memory, severity: warning}
            exp_annotations:
              summary: tight is advised 120% of its memory limit
              description: Under its limit it will refault, or be killed. mrcctl curve shows how steeply.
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
