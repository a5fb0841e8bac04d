{{- if .Values.prometheusRule.enabled -}}
{{- $groups := list -}}
{{- range $path, $_ := .Files.Glob "files/prometheus/*.rules.yml" -}}
{{- $groups = concat $groups ($.Files.Get $path | fromYaml).groups -}}
{{- end -}}
# SPDX-License-Identifier: GPL-2.0
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "mrcd.metadata" (list . "" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  groups:
    {{- $groups | default nil | required "files/prometheus has no rules" | toYaml | nindent 4 }}
{{- end }}
