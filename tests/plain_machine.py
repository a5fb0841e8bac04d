# SPDX-License-Identifier: GPL-2.0
"""A slow, plain cache simulator and small traces, to judge `mrcsim mix` and the studies by."""
import collections
import itertools
import random

from support import run, run_json

BLOCK = 64
Ref = collections.namedtuple("Ref", "address op system", defaults=("read", False))


def program(seed, length=1500, blocks=90, system=0.0):
    """References with some locality. Code and data have blocks of their own."""
    rng = random.Random(seed)
    refs = []
    for _ in range(length):
        op = rng.choice(["read", "read", "write", "fetch"])
        block = int(blocks * rng.random() ** 3) + (1000 if op == "fetch" else 0)
        refs.append(Ref(block * BLOCK + rng.randrange(BLOCK), op, rng.random() < system))
    return refs


def reads(blocks):
    return [Ref(block * BLOCK) for block in blocks]


def save(path, refs):
    path.write_text("address,op,space\n" + "".join(
        f"{r.address},{r.op},{'system' if r.system else 'user'}\n" for r in refs))
    return path


def save_jobs(directory, jobs):
    return [save(directory / f"{chr(ord('a') + i)}.csv", refs) for i, refs in enumerate(jobs)]


def save_recorded(path, steps):
    path.write_text("pid,cpu,address,op\n" + "".join(
        f"{job},{cpu},{r.address},{r.op}\n" for job, cpu, r in steps))
    return path


def mrcsim(command, *args):
    return run_json("mrcsim", command, "--format", "csv", "--block", BLOCK, "--json", *args)


def for_people(command, *args, status=0):
    return run("mrcsim", command, "--format", "csv", "--block", BLOCK, *args, status=status)


def round_robin(jobs, cpus, quanta=None):
    """Steps (job, cpu, ref) of CPUs that serve one queue, a reference each in rotation."""
    left = [collections.deque(refs) for refs in jobs]
    quanta = quanta or [len(refs) for refs in jobs]
    queue = collections.deque(range(cpus, len(jobs)))
    running = {cpu: [cpu, quanta[cpu]] for cpu in range(min(cpus, len(jobs)))}
    while running:
        for cpu in sorted(running):
            job = running[cpu][0]
            yield job, cpu, left[job].popleft()
            running[cpu][1] -= 1
            if left[job] and running[cpu][1]:
                continue
            if left[job]:
                queue.append(job)
            del running[cpu]
            if queue:
                running[cpu] = [queue[0], quanta[queue.popleft()]]


def scheduled(jobs, slices, quantum):
    for start in range(0, max(map(len, jobs)), quantum):
        for members, offset in itertools.product(slices, range(quantum)):
            for cpu, job in enumerate(members):
                if start + offset < len(jobs[job]):
                    yield job, cpu, jobs[job][start + offset]


def simulate(steps, sets, ways, masks=None, fifo=False, purge=None, cache_of=lambda job, ref: 0,
             sub_block=BLOCK):
    """Misses by job, and the write-backs. `purge` says which lines a switch removes."""
    table = collections.defaultdict(lambda: [None] * ways)
    misses, write_backs, previous = collections.Counter(), 0, None
    for now, (job, _, ref) in enumerate(steps):
        if purge and previous not in (None, job):
            for lines in table.values():
                for way, line in enumerate(lines):
                    if line and purge(line["tag"]):
                        write_backs += line["dirty"]
                        lines[way] = None
        previous = job
        tag = ("system" if ref.system else job, ref.address // BLOCK)
        lines = table[cache_of(job, ref), tag[1] % sets]
        line = next((line for line in lines if line and line["tag"] == tag), None)
        if not line:
            allowed = [way for way in range(ways) if not masks or masks[job] >> way & 1]
            way = min(allowed, key=lambda way: lines[way]["time"] if lines[way] else -1)
            write_backs += bool(lines[way] and lines[way]["dirty"])
            line = lines[way] = {"tag": tag, "time": now, "dirty": False, "parts": set()}
        misses[job] += ref.address // sub_block not in line["parts"]
        line["parts"].add(ref.address // sub_block)
        line["dirty"] |= ref.op == "write"
        if not fifo:
            line["time"] = now
    return [misses[job] for job in sorted(misses)], write_backs


def bus_transfers(steps, sets):
    """Reads, ownership reads and write-backs of direct-mapped caches over shared memory."""
    caches = collections.defaultdict(dict)
    counts = [0, 0, 0]
    for _, cpu, ref in steps:
        block, write = ref.address // BLOCK, ref.op == "write"
        held = caches[cpu].get(block % sets)
        if held == (block, True) or (held == (block, False) and not write):
            continue
        counts[write] += 1
        counts[2] += bool(held and held[1])
        for other, lines in caches.items():
            if other != cpu and lines.get(block % sets, (None,))[0] == block:
                counts[2] += lines.pop(block % sets)[1]
                if not write:
                    lines[block % sets] = (block, False)
        caches[cpu][block % sets] = (block, write)
    return counts
