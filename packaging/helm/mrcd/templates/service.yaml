# SPDX-License-Identifier: GPL-2.0
# Each pod is scraped by itself, so the service has no address of its own.
apiVersion: v1
kind: Service
metadata:
  {{- include "mrcd.metadata" (list . "" dict) | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "mrcd.selector" . | nindent 4 }}
  ports:
    - name: metrics
      port: {{ .Values.metrics.port }}
      targetPort: metrics
