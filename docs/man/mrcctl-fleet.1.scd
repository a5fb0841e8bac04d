mrcctl-fleet(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-fleet - advise requests and limits for Kubernetes workloads

# SYNOPSIS

*mrcctl fleet --prometheus* _URL_ [_OPTION_...]

# DESCRIPTION

Reads the history that Prometheus has scraped from *mrcd*(8) on the nodes of a
cluster. For each container of each workload, over all its replicas, it gives
the memory request and limit that it has, those advised, the slowdown to expect
and the memory saved, largest first. It needs no daemon and no access to the
cluster, and changes nothing itself.

The request is the most that any replica needed at any time. The limit adds a
margin to that, in proportion to the peak of the memory that cannot be
reclaimed. A request that equals its limit now is kept equal to it.

Advice is firm only for a workload that runs, has been settled for long enough,
does not grow and has not met its limit. The others are listed with their doubt,
and get no patch.

kube-state-metrics is used if the server has it. Without it, the requests of
Burstable pods are unknown, savings are counted from the memory held, and a
workload's kind is told from the names of its pods.

# OPTIONS

*--prometheus* _URL_
	The server, up to where */api/v1/query* begins. A user and password in
	the URL are sent, and never shown. Redirections are not followed.

*--token-file* _FILE_
	Send the bearer token in _FILE_, or with *-* in the standard input.

*--ca-file* _FILE_
	Trust the authorities in this PEM file, and no others.

*--header* '_NAME_: _VALUE_'
	Send this header too, such as a tenant's *X-Scope-OrgID*. It may be
	repeated.

*--timeout* _T_
	How long each query may take. The default is 2m.

*--since* _T_, *--until* _DATE_
	How much history to read, from 1m to 366d, and when it ends, as in
	*2026-03-01T12:00:00Z*. The default is 7d, up to the server's present.

*--namespace* _NAME_
	Read only this namespace.

*--match* _MATCHERS_
	Read only series with these labels, as in *'cluster="a"'*. This is
	needed if the server has several clusters. It also applies to the series of
	kube-state-metrics.

*--max-slowdown* _SHARE_
	Size requests so that refaults cost no more than this. A value between
	0.1%, 1%, 5% and 25% counts as the lower one. By default the size is the
	one that *mrcctl curve* advises, or that for 5% if it is larger.

*--margin* _SHARE_
	The limit exceeds the request by this share of the peak that cannot be
	reclaimed, and by at least 16 MiB. The default is 25%.

*--min-history* _T_
	Give no firm advice for a workload that has been settled for less than
	this. The default is 1d.

*--verbose*
	Show all rows, and not just the first 20 of each list.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

*--csv* _FILE_, *--html* _FILE_
	Write a row for each workload; write a self-contained page.

*--patches* _FILE_
	Write a shell script that has *kubectl* patch each workload's template,
	which replaces its pods. The script passes its arguments to *kubectl*.

*--resize* _FILE_
	Write one that resizes the running pods in place, which takes Kubernetes
	1.34 or later. A pod that holds more than its new limit gets only the
	request.

One of the files may be *-*, which takes the place of the table.

# ENVIRONMENT

*https_proxy*, *http_proxy* and *no_proxy* are honoured, as by *curl*(1).

# EXIT STATUS

0 if the fleet was read, even if no advice is firm. 1 if it could not be read or
has no containers, and then no file is written; or if a file could not be
written. 2 for wrong usage.

# EXAMPLES

```
mrcctl fleet --prometheus http://localhost:9090 --html fleet.html
mrcctl fleet --prometheus http://localhost:9090 --namespace shop --patches p.sh
sh p.sh --dry-run=server
```

# SEE ALSO

*mrcctl*(1), *mrcctl-advise*(1), *mrcd*(8), *kubectl*(1)
