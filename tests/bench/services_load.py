# SPDX-License-Identifier: GPL-2.0
"""A paced client that draws keys independently from a known distribution.

Keys have a fixed width and values a fixed size, so a request is a template and a reply need not be
parsed. That keeps the client cheaper than the server.
"""
import itertools
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from services_truth import Floats

# A client that has fallen further behind than this gives up on catching up.
BACKLOG_SECONDS = 0.25
PIPELINE_MAX = 32


@dataclass(frozen=True)
class Protocol:
    request: bytes  # With a %07d for each key.
    ending: bytes  # What the reply ends with, and holds nowhere else.

    @property
    def lookups(self) -> int:
        return self.request.count(b"%07d")


def ask(connection: socket.socket, request: bytes, ending: bytes, size: int = 0) -> bytes:
    connection.sendall(request)
    reply = bytearray()
    while len(reply) < size or not reply.endswith(ending):
        more = connection.recv(1 << 16)
        if not more:
            raise ConnectionError(f"the server hung up after {reply[-200:]!r}")
        reply += more
    return bytes(reply)


def tiers(keys: int, *parts: tuple[float, float]) -> Floats:
    """Popularity from (share of the keys, share of the look-ups), in the order of the keys."""
    edges = np.rint(np.cumsum([0, *(share for share, _ in parts)]) * keys).astype(int)
    return np.concatenate([np.full(count, weight / count)
                           for count, (_, weight) in zip(np.diff(edges), parts)])


def every(keys: int, step: int) -> Floats:
    chosen = np.arange(keys) % step == 0
    return chosen / chosen.sum()


def zipf(keys: int, exponent: float) -> Floats:
    weights = np.random.default_rng(1).permutation(np.arange(1.0, keys + 1) ** -exponent)
    return weights / weights.sum()


class Load(threading.Thread):
    """Sends `rate` requests a second, to each connection in turn, until `stop` is called."""

    def __init__(self, connections: list[socket.socket], protocol: Protocol,
                 popularity: Floats) -> None:
        super().__init__(daemon=True)
        self.connections, self.protocol, self.popularity = connections, protocol, popularity
        self.rate = 1000.0
        self.lookups = 0
        self.stopping = False

    def requests(self) -> Iterator[bytes]:
        random, edges = np.random.default_rng(2), np.cumsum(self.popularity)
        while True:
            # Sorted, the search stays in the cache.
            keys = np.searchsorted(edges, np.sort(random.random(1024 * self.protocol.lookups)) *
                                   edges[-1], side="right")
            for row in random.permutation(keys).reshape(1024, -1).tolist():
                yield self.protocol.request % tuple(row)

    def run(self) -> None:
        requests, ending = self.requests(), self.protocol.ending
        size = len(ask(self.connections[0], next(requests), ending))
        due = time.monotonic()
        for connection in itertools.cycle(self.connections):
            if self.stopping:
                return
            now = time.monotonic()
            if due > now + 0.001:
                time.sleep(due - now)
            # On a busy host each reply is slow to come, so what is overdue is sent together.
            count = min(max(1, int((now - due) * self.rate)), PIPELINE_MAX)
            reply = ask(connection, b"".join(itertools.islice(requests, count)), ending, count * size)
            if len(reply) != count * size:
                raise ValueError(f"the replies differ in size: {reply[:200]!r}")
            self.lookups += count * self.protocol.lookups
            due = max(due + count / self.rate, now - BACKLOG_SECONDS)

    def stop(self) -> None:
        self.stopping = True
        self.join(10)
