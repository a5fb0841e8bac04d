{{/* SPDX-License-Identifier: GPL-2.0 */}}

{{/* Short enough for its pods' names to keep all of it. */}}
{{- define "mrcd.name" -}}
{{- ternary .Release.Name (printf "%s-mrcd" .Release.Name) (contains "mrcd" .Release.Name) | trunc 57 | trimSuffix "-" -}}
{{- end -}}

{{- define "mrcd.selector" -}}
app.kubernetes.io/name: mrcd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* Takes the context, a suffix for the name, and further labels. */}}
{{- define "mrcd.metadata" -}}
{{- $top := first . -}}
name: {{ include "mrcd.name" $top }}{{ index . 1 }}
namespace: {{ $top.Release.Namespace | quote }}
labels:
  {{- include "mrcd.selector" $top | nindent 2 }}
  app.kubernetes.io/version: {{ $top.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $top.Release.Service }}
  {{- range $key, $value := last . }}
  {{ $key | quote }}: {{ $value | toString | quote }}
  {{- end }}
{{- end -}}

{{- define "mrcd.conf" -}}
[watch]
{{- range .Values.watch.namespaces }}
namespaces = {{ . }}
{{- end }}
exclude = {{ .Release.Namespace }}/{{ include "mrcd.name" . }}/mrcd
{{- range .Values.watch.exclude }}
exclude = {{ . }}
{{- end }}

[budget]
target = {{ .Values.budget.target }}
total = {{ .Values.budget.total }}

[store]
size = {{ .Values.store.size }}
{{- end -}}
