# SPDX-License-Identifier: GPL-2.0
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "mrcd.metadata" (list . "" dict) | nindent 2 }}
data:
  mrcd.conf: |
    {{- include "mrcd.conf" . | nindent 4 }}
