mrcd.conf(5)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcd.conf - settings of mrcd

# DESCRIPTION

/etc/mrcd/mrcd.conf has sections and lines of _key_ = _value_. Their names may
be in any case. A *#* or *;* begins a comment. An unknown key, a bad value or a
key set twice is an error that names its line. A line holds at most 197 bytes,
and the file 1 MiB.

# [watch]

*units*, *cgroups*, *exclude*
	Shell patterns, separated by spaces or commas; repeat the key for more, up
	to 4,096. *units* matches full names such as *redis\*.service*. *cgroups*
	matches paths within the hierarchy, such as */machine.slice/\**, where a
	star does not match a slash. *exclude* matches either. A match is watched
	whole, from within a few seconds of its appearing until it goes.

*containers*, *namespaces*
	Patterns likewise. *namespaces* takes every container of the Kubernetes
	namespaces that match. *containers* matches a container's name, so that
	*\** takes all, or _NAMESPACE_/_WORKLOAD_/_CONTAINER_, or *docker/*_NAME_ or
	*podman/*_NAME_. *exclude* matches those too. Containers below a unit or a
	cgroup that is watched whole get no watches of their own.

*source*
	auto (the default), kmod, sampled or procfs. It holds for monitors that start
	afterwards, unless their client names one.

*flush_tlb*
	As *--flush-tlb* of *mrcctl*(1). The default is no.

# [budget]

*target*
	The share of one core that one monitor may take. The default is 1%. Only
	root can ask for more. A watch whose target is too dear to read within this
	is read less often.

*total*
	The share that all watches together may take. The default is 5%.

# [ageing]

*delta*, *period*
	A watch multiplies its counts by *delta* (0.5; 1 never forgets) for each
	*period* (5m) of its target's CPU time.

# [store]

*size*
	The bound on the profile store. The default is 256M; 0 keeps no profiles.

# [metrics]

*listen*
	Where to serve Prometheus metrics: _PORT_, which is on loopback,
	_ADDRESS_:_PORT_ or [_ADDRESS_]:_PORT_. The default is nowhere.

# EXAMPLE

```
[watch]
units = redis*.service postgresql@*.service

[metrics]
listen = 9781
```

# SEE ALSO

*mrcd*(8), *mrcctl*(1)
