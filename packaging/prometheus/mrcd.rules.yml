# SPDX-License-Identifier: GPL-2.0
groups:
  - name: mrcd.records
    rules:
      - record: target:mrcd_need_to_limit:ratio
        # A need at the floor is only an upper bound, and says nothing of a cliff.
        expr: >
          (mrcd_target_need_bytes{level="memory"} > mrcd_target_floor_bytes)
          / mrcd_target_limit_bytes
      - record: target:mrcd_advised_to_limit:ratio
        expr: mrcd_target_advised_bytes / mrcd_target_limit_bytes unless mrcd_target_settled == 0
      - record: target:mrcd_advised_bytes:max1d
        expr: max_over_time(mrcd_target_advised_bytes[1d])
      - record: instance:mrcd_spare_bytes:sum
        expr: sum by (job, instance) (mrcd_target_spare_bytes)
      - record: instance:mrcd_source_cpu_seconds:rate5m
        expr: sum by (job, instance) (rate(mrcd_target_monitor_cpu_seconds_total[5m]))

  - name: mrcd.alerts
    rules:
      - alert: MrcdOverProvisioned
        expr: >
          mrcd_target_resident_bytes - target:mrcd_advised_bytes:max1d > 256 * 2^20
          and mrcd_target_resident_bytes > 2 * target:mrcd_advised_bytes:max1d
        for: 1d
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.name }} holds over twice what it needed at any time of the past day"
          description: "It could do without {{ $value | humanize1024 }}B. See mrcctl advise memory --since 7d."
      - alert: MrcdNearCliff
        # The advised size has 5% of headroom, so a limit that followed it does not flap.
        expr: target:mrcd_advised_to_limit:ratio > 1.05
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} is advised {{ $value | humanizePercentage }} of its memory limit"
          description: "Under its limit it will refault, or be killed. mrcctl curve shows how steeply."
      - alert: MrcdGrowing
        expr: mrcd_target_room_bytes / (mrcd_target_growth_bytes_per_second > 0) < 6 * 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.name }} grows, and runs out of memory in {{ $value | humanizeDuration }}"
          description: "No size will last while it grows. Look for a leak."
