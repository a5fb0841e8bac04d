# SPDX-License-Identifier: GPL-2.0
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "mrcd.metadata" (list . "" dict) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "mrcd.selector" . | nindent 6 }}
  updateStrategy:
    rollingUpdate:
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        {{- include "mrcd.selector" . | nindent 8 }}
      annotations:
        checksum/config: {{ include "mrcd.conf" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      hostPID: true
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: {{ .Values.priorityClassName | quote }}
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      affinity: {{ toJson .Values.affinity }}
      tolerations: {{ toJson .Values.tolerations }}
      containers:
        - name: mrcd
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion | toString) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy | quote }}
          args: ["--metrics", {{ printf "%s:%v" .Values.metrics.address .Values.metrics.port | quote }}]
          env:
            - name: MRCD_NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - name: metrics
              containerPort: {{ .Values.metrics.port }}
          readinessProbe:
            tcpSocket: {port: metrics}
          resources: {{ toJson .Values.resources }}
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: {{ .Values.kernelModule }}
            readOnlyRootFilesystem: true
            seccompProfile: {type: RuntimeDefault}
            # The runtime's own profiles keep a container from reading privileged ones.
            appArmorProfile: {type: Unconfined}
            seLinuxOptions: {type: spc_t}
            capabilities:
              drop: [ALL]
              add:
                - BPF # with PERFMON: reading page tables, and seeing the page cache
                - PERFMON
                - SYS_PTRACE # reading the memory maps of other users' processes
                - DAC_OVERRIDE # opening their clear_refs
                - SYS_NICE # process_madvise(), which clears the accessed bits of a sample
                {{- if .Values.kernelModule }}
                - SYS_ADMIN
                {{- end }}
          volumeMounts:
            - {name: cgroups, mountPath: /sys/fs/cgroup, readOnly: true}
            - {name: log-names, mountPath: /var/log/containers, readOnly: true}
            - {name: settings, mountPath: /etc/mrcd, readOnly: true}
            - {name: store, mountPath: /var/lib/mrcd}
            - {name: socket, mountPath: /run/mrcd}
      volumes:
        - name: cgroups
          hostPath: {path: /sys/fs/cgroup, type: Directory}
        # It holds only links. The logs to which they lead are not mounted.
        - name: log-names
          hostPath: {path: /var/log/containers, type: Directory}
        - name: settings
          configMap: {name: {{ include "mrcd.name" . }}}
        - name: store
          hostPath: {path: {{ .Values.store.hostPath | quote }}, type: DirectoryOrCreate}
        - name: socket
          emptyDir: {}
