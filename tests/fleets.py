# SPDX-License-Identifier: GPL-2.0
"""Made-up containers, as the series that mrcd and kube-state-metrics would give of them."""
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from prometheus import STALE, Series
from support import MIB

HOUR, DAY, WEEK = 3600, 86400, 7 * 86400
# The memory for each slowdown, as a share of the advised size.
CURVE = {"0.001": 1.25, "0.01": 1.0, "0.05": 0.75, "0.25": 0.5}

# The same at all times, or a function of the seconds before the end, which come as an array.
Course = Any | Callable[[np.ndarray], np.ndarray]


@dataclass
class Container:
    """Sizes are in MiB."""
    workload: str
    pod: str
    need: Course = 400
    unreclaimable: Course = 100
    resident: Course = 900
    state: Course = "settled"
    seen: Course = True
    request: int = 1000
    limit: int = 2000
    qos: str = "Burstable"
    namespace: str = "shop"
    name: str = "main"
    # The pod's owner, and that one's. With none, kube-state-metrics does not know the pod.
    owners: list[tuple[str, str]] = field(default_factory=list)
    is_init: bool = False
    was_killed: bool = False
    # Labels of the scraped target, which push aside those of the same names.
    target: dict[str, str] = field(default_factory=dict)

    def labels(self, metric: str, **own: str) -> dict[str, str]:
        kept = {f"exported_{name}" if name in self.target else name: value for name, value in own.items()}
        return {"__name__": metric, **kept, **self.target}

    def series(self, times: np.ndarray, end: int) -> Iterator[Series]:
        def at(course: Course) -> np.ndarray:
            return np.broadcast_to(course(end - times) if callable(course) else course, times.shape)

        def gauge(labels: dict[str, str], values: Any, shown: np.ndarray) -> Iterator[Series]:
            if shown.all():
                yield labels, times, values
            elif shown.any():
                kept = shown | np.concatenate([[False], shown[:-1]])
                yield labels, times[kept], np.where(shown, values, STALE)[kept]

        def ours(name: str, mib: np.ndarray, shown: np.ndarray, **more: str) -> Iterator[Series]:
            labels = self.labels(f"mrcd_container_{name}_bytes", **names, workload=self.workload, **more)
            return gauge(labels, np.floor(mib * 256.0) * 4096, shown)

        names = {"namespace": self.namespace, "pod": self.pod, "container": self.name}
        seen, state, need = at(self.seen), at(self.state), at(self.need)
        if not seen.any():
            return
        for name in set(state[:1]) | set(state[1:][state[1:] != state[:-1]]):
            yield from ours("advised", need, seen & (state == name), state=str(name))
        started = seen & (state != "starting")
        for slowdown, share in CURVE.items():
            yield from ours("size", need * share, started, slowdown=slowdown)
        yield from ours("unreclaimable", at(self.unreclaimable), seen)
        yield from ours("resident", at(self.resident), seen)
        yield from ours("limit", at(self.limit), seen, qos=self.qos)
        if self.was_killed:
            yield from gauge(self.labels("kube_pod_container_status_last_terminated_reason", **names,
                                         reason="OOMKilled"), 1, seen)
        # Of the rest of kube-state-metrics, only the present is asked.
        for labels, value in self.state_metrics(names) if self.owners and end - times[-1] < HOUR else ():
            yield from gauge(labels, value, seen & (end - times < HOUR))

    def state_metrics(self, names: dict[str, str]) -> Iterator[tuple[dict[str, str], int]]:
        (kind, owner), init = self.owners[0], "init_" if self.is_init else ""
        # A real one has an owner's series once. Here each container has a copy.
        shared = {"namespace": self.namespace, "uid": f"{self.pod}/{self.name}"}
        yield self.labels("kube_pod_owner", **shared, pod=self.pod, owner_kind=kind, owner_name=owner,
                          owner_is_controller="true"), 1
        for above_kind, above in self.owners[1:]:
            label = {"ReplicaSet": "replicaset", "Job": "job_name"}[kind]
            yield self.labels(f"kube_{kind.lower()}_owner", **shared, **{label: owner},
                              owner_kind=above_kind, owner_name=above), 1
        yield self.labels(f"kube_pod_{init}container_info", **names), 1
        for resource, value in ("memory", self.request * MIB), ("cpu", 2):
            if value:
                yield self.labels(f"kube_pod_{init}container_resource_requests", **names, resource=resource), value


def deployed(workload: str, suffix: str = "x7k2p", template: str = "6d4f8b7c59", **more: Any) -> Container:
    """A replica of a Deployment that kube-state-metrics knows."""
    owners = [("ReplicaSet", f"{workload}-{template}"), ("Deployment", workload)]
    return Container(workload, f"{workload}-{template}-{suffix}", **{"owners": owners, **more})


def history(containers: list[Container], start: int, stop: int, end: int, interval: int) -> Iterator[Series]:
    """The scrapes after start and up to stop, of a history whose last is at its end."""
    times = np.arange(start + interval, stop + 1, interval)
    for container in containers:
        yield from container.series(times, end)
