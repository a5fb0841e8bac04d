{{- if .Values.dashboard.enabled -}}
# SPDX-License-Identifier: GPL-2.0
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "mrcd.metadata" (list . "-dashboard" .Values.dashboard.labels) | nindent 2 }}
data:
  mrcd.json: {{ .Files.Get "files/grafana/mrcd.json" | required "files/grafana has no dashboard" | toJson }}
{{- end }}
