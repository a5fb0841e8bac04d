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

  # These need the labels as mrcd gives them, so a ServiceMonitor must have honorLabels: true.
  - name: mrcd.containers
    rules:
      - record: workload:mrcd_container_advised_bytes:max
        expr: >
          max by (cluster, namespace, workload, container)
          (mrcd_container_advised_bytes{state!="starting"})
      - record: pod:mrcd_container_limit_bytes:max
        expr: max by (cluster, namespace, workload, pod, container) (mrcd_container_limit_bytes > 0)
      - alert: MrcdContainerNearCliff
        # A curve that is unsettled for a moment must not start the wait anew.
        expr: >
          max by (cluster, namespace, workload, pod, container)
          (last_over_time(mrcd_container_advised_bytes{state="settled"}[10m]))
          / pod:mrcd_container_limit_bytes:max > 1.05
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} is advised {{ $value | humanizePercentage }} of its memory limit"
          description: "Under its limit it refaults. mrcctl fleet gives a limit for its workload."
      - alert: MrcdContainerNearKill
        expr: >
          max by (cluster, namespace, workload, pod, container) (mrcd_container_unreclaimable_bytes)
          / pod:mrcd_container_limit_bytes:max > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} has filled {{ $value | humanizePercentage }} of its limit with memory that cannot be reclaimed"
          description: "It is killed if that reaches the limit. Raise the limit."
      - alert: MrcdContainerGrowing
        # One step looks like growth for as long as it is in the range, so the wait is longer.
        expr: >
          max by (cluster, namespace, workload, pod, container)
          (predict_linear(mrcd_container_unreclaimable_bytes[30m], 6 * 3600))
          > pod:mrcd_container_limit_bytes:max
        for: 45m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} grows, and reaches its memory limit within six hours"
          description: "No limit will last while it grows. Look for a leak."
      - alert: MrcdWorkloadOverProvisioned
        expr: >
          max by (cluster, namespace, workload, container) (
            max by (cluster, namespace, pod, container) (kube_pod_container_resource_requests{resource="memory"})
            * on (cluster, namespace, pod, container) group_right ()
            group by (cluster, namespace, workload, pod, container) (mrcd_container_resident_bytes)
          ) / (max_over_time(workload:mrcd_container_advised_bytes:max[1d]) + 128 * 2^20) > 2
        for: 1d
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.workload }}/{{ $labels.container }} requests over twice what any replica needed in the past day"
          description: "mrcctl fleet gives a request and a limit from a longer history."
      - alert: MrcdLabelsRenamed
        expr: group by (cluster, job) (mrcd_container_resident_bytes{exported_pod!=""})
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "The series of job {{ $labels.job }} are labelled with mrcd's own pods"
          description: "Alerts and the dashboard name the wrong pods. Set honorLabels: true where mrcd is scraped."
