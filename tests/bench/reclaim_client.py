# SPDX-License-Identifier: GPL-2.0
"""Usage: reclaim_client.py redis|memcached SOCKET

Fills a server with 560 MiB at the line "fill", and at any other asks it for keys. Three quarters of
them are never asked for. Emulated, the servers' own clients would be ten times as slow as they.
"""
import random
import socket
import sys
import time

KEYS, USED, VALUE_BYTES, BATCH, BATCHES = 280_000, 70_000, 1900, 100, 300


def connect(path: str) -> socket.socket:
    server = socket.socket(socket.AF_UNIX)
    while server.connect_ex(path):
        time.sleep(0.2)
    return server


def ask(server: socket.socket, request: bytes, ending: bytes) -> None:
    server.sendall(request)
    last = b""
    while not last.endswith(ending):
        more = server.recv(1 << 20)
        if not more:
            raise SystemExit("the server hung up")
        last = last[-len(ending):] + more[-len(ending):]


def fill(kind: str, server: socket.socket) -> None:
    if kind == "redis":
        ask(server, b"DEBUG POPULATE %d key %d\r\n" % (KEYS, VALUE_BYTES), b"+OK\r\n")
        return
    store = b"set key:%%d 0 0 %d noreply\r\n%b\r\n" % (VALUE_BYTES, b"v" * VALUE_BYTES)
    for first in range(0, KEYS, BATCH):
        server.sendall(b"".join(store % key for key in range(first, first + BATCH)))
    ask(server, b"mn\r\n", b"MN\r\n")


def main() -> None:
    kind, server, chance = sys.argv[1], connect(sys.argv[2]), random.Random(1).random
    names = b" key:%d" * BATCH
    request, ending = ((b"MGET" + names + b"\r\nPING\r\n", b"+PONG\r\n") if kind == "redis" else
                       (b"get" + names + b"\r\n", b"END\r\n"))
    for line in sys.stdin:
        if line.strip() == "fill":
            fill(kind, server)
        else:
            for _ in range(BATCHES):
                ask(server, request % tuple(USED * chance() ** 2 for _ in range(BATCH)), ending)
        print("done", flush=True)


if __name__ == "__main__":
    main()
