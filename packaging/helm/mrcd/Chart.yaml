# SPDX-License-Identifier: GPL-2.0
apiVersion: v2
name: mrcd
description: Measures how much memory each container needs, on every node
type: application
version: 0.1.0
appVersion: 0.1.0
# A container's securityContext has appArmorProfile from 1.30 on.
kubeVersion: ">=1.30.0-0"
