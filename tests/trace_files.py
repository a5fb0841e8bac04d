# SPDX-License-Identifier: GPL-2.0
"""What the tests of mrcsim curve share: running it, and a plain LRU cache to check it against."""
import random
from collections import OrderedDict

from support import run, run_json

# Ways in which people save text.
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "no last newline": lambda text: text.rstrip("\n"),
    "blanks": lambda text: "\n" + text.replace("\n", " \n\n"),
}


def curve(trace, *options, **more):
    return run_json("mrcsim", "curve", trace, "--json", *options, **more)


def said(trace, *options):
    """The notes."""
    return run("mrcsim", "curve", trace, "--json", *options).stderr


def misses(trace, sizes, *options, **more):
    points = curve(trace, "--sizes", ",".join(map(str, sizes)), *options, **more)["points"]
    assert [point["size"] for point in points] == list(sizes)
    return [point["misses"] for point in points]


def plain_misses(keys, capacity, sets=1):
    """Simulate one cache of `sets` sets, each of `capacity` keys."""
    caches, count = [OrderedDict() for _ in range(sets)], 0
    for key in keys:
        cache = caches[key % sets if sets > 1 else 0]
        count += key not in cache
        cache[key] = True
        cache.move_to_end(key)
        if len(cache) > capacity:
            cache.popitem(last=False)
    return count


def skewed(count, keys, seed=1):
    rng = random.Random(seed)
    return [1 + rng.randrange(1 + rng.randrange(keys)) for _ in range(count)]


def blocks_of(address, size, block):
    return range(address // block, (address + max(size, 1) - 1) // block + 1)


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
