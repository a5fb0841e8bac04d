{{- if .Values.serviceMonitor.enabled -}}
# SPDX-License-Identifier: GPL-2.0
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "mrcd.metadata" (list . "" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "mrcd.selector" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval | quote }}
      # namespace, pod and container are those of what is measured, not of mrcd's own pod.
      honorLabels: true
      relabelings:
        - action: replace
          sourceLabels: [__meta_kubernetes_pod_node_name]
          targetLabel: node
      {{- if not .Values.serviceMonitor.targetSeries }}
      metricRelabelings:
        - action: drop
          sourceLabels: [__name__]
          regex: mrcd_target_.*
      {{- end }}
{{- end }}
