mrcd(8)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcd - daemon that measures miss-ratio curves

# SYNOPSIS

*mrcd* [_OPTION_...]

# DESCRIPTION

*mrcd* measures the targets that *mrcctl*(1) or *mrcd.conf*(5) name, and serves
their curves over Varlink. Anyone may connect, and measures only processes that
they could trace. It stays in the foreground, logs to the journal or to stderr,
and supports socket activation, readiness notification and the watchdog.

A slow or stuck target, a locked store or another user's requests do not keep it
from answering. Watches that *mrcctl watch* made on units and control groups are
taken up again when it restarts.

As root it also reverts a plan of *mrcctl-apply*(1) whose supervisor has died.

# OPTIONS

*--config* _FILE_
	The settings. The default, /etc/mrcd/mrcd.conf, need not exist.

*--check*
	Read the settings, and exit with 1 if they are bad.

*--socket* _PATH_
	Where to listen. The default is $MRCD_SOCKET, or else /run/mrcd/mrcd.sock
	for root and $XDG_RUNTIME_DIR/mrcd/mrcd.sock for other users.

*--state-dir* _DIR_
	Profiles, watches and the journal of applied changes. The default is
	/var/lib/mrcd for root, and $XDG_STATE_HOME/mrcd for other users and private daemons.

*--resctrl-root* _DIR_
	A resctrl tree other than the host's.

*--metrics* [_ADDRESS_:]_PORT_
	Serve Prometheus metrics, whatever the settings say.

*--verbose*
	Log every monitor and reading.

*--client-fd* _N_
	Be a private daemon: serve the one client on this socket, ignore the
	system's settings, and end when it leaves.

# SIGNALS

SIGHUP reads the settings again. If they are bad, the log names the line and the
old ones stay in force. SIGTERM and SIGINT end the daemon, once it has saved the
last curves. It waits 5 s for a target that does not answer.

# FILES

_watches.json_, in the state directory
	The watches to take up again. If it cannot be read, the log says why, the
	file is left alone, and no watches are kept until it is mended or removed
	and the daemon restarted.

# ENVIRONMENT

*MRCD_NO_BPF*
	If it is *hooks*, attach no eBPF hooks, so that other programs pay nothing for
	them. With any other text, load no eBPF at all, which also rules out the
	source *sampled*.

*MRCD_NODE_NAME*
	The name of this Kubernetes node, if that is not the host's. A static pod's
	workload is its name without the node's.

*MRCD_BPF_LOG*
	If set, print libbpf's messages and the verifier's log.

*MRCD_NO_FLUSH*
	If set, the sources *sampled* and *procfs* act as on a kernel with soft-dirty bits.

# SEE ALSO

*mrcctl*(1), *mrcd.conf*(5)
