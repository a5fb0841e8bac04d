# SPDX-License-Identifier: GPL-2.0
"""Replacement policies too plain to be wrong, to check mrcsim's against."""
import math


class Fifo:
    """A list from the oldest object to the newest. The others change what a use and a victim are."""

    def __init__(self, capacity):
        self.capacity, self.sizes, self.order, self.uses = capacity, {}, [], {}

    def use(self, key):
        self.uses[key] += 1

    def victim(self):
        return self.order[0]

    def remove(self, key):
        self.order.remove(key)
        del self.sizes[key]

    def make_room(self, size):
        while sum(self.sizes.values()) + size > self.capacity:
            self.remove(self.victim())

    def admit(self, key, size):
        self.make_room(size)
        self.order.append(key)
        self.sizes[key], self.uses[key] = size, 0


class Lru(Fifo):
    def use(self, key):
        super().use(key)
        self.order.remove(key)
        self.order.append(key)


class Lfu(Lru):
    def victim(self):
        return min(self.order, key=self.uses.get)


class Clock(Fifo):
    def victim(self):
        while self.uses[self.order[0]]:
            self.uses[self.order[0]] = 0
            self.order.append(self.order.pop(0))
        return self.order[0]


class Sieve(Fifo):
    hand = 0

    def victim(self):
        while self.uses[self.order[self.hand]]:
            self.uses[self.order[self.hand]] = 0
            self.hand = (self.hand + 1) % len(self.order)
        return self.order[self.hand]

    def remove(self, key):
        self.hand -= self.order.index(key) < self.hand
        super().remove(key)
        if self.hand == len(self.order):
            self.hand = 0


class S3Fifo(Fifo):
    def __init__(self, capacity):
        super().__init__(capacity)
        self.main, self.ghost, self.main_capacity = [], {}, capacity - capacity // 10

    def remove(self, key):
        (self.main if key in self.main else self.order).remove(key)
        del self.sizes[key]

    def victim(self):
        if sum(self.sizes[key] for key in self.main) <= self.main_capacity:
            while self.order and self.uses[self.order[0]] >= 2:
                self.uses[self.order[0]] = 0
                self.main.append(self.order.pop(0))
            if self.order:
                self.ghost[self.order[0]] = self.sizes[self.order[0]]
                while sum(self.ghost.values()) > self.main_capacity:
                    del self.ghost[next(iter(self.ghost))]
                return self.order[0]
        while self.uses[self.main[0]]:
            self.uses[self.main[0]] = min(self.uses[self.main[0]], 3) - 1
            self.main.append(self.main.pop(0))
        return self.main[0]

    def admit(self, key, size):
        remembered = self.ghost.pop(key, None)
        super().admit(key, size)
        if remembered:
            self.main.append(self.order.pop())


class Arc:
    """The paper's four cases, for objects of size 1."""

    def __init__(self, capacity):
        self.capacity, self.sizes, self.p = capacity, {}, 0
        self.t1, self.t2, self.b1, self.b2 = [], [], [], []

    def use(self, key):
        self.remove(key)
        self.t2.append(key)
        self.sizes[key] = 1

    def remove(self, key):
        (self.t1 if key in self.t1 else self.t2).remove(key)
        del self.sizes[key]

    def make_room(self, size, in_b2=False):
        if len(self.sizes) + size <= self.capacity:  # Only after a delete, or before it is full.
            return
        t1 = len(self.t1)
        from_t1 = t1 and (t1 > self.p or (in_b2 and t1 == self.p)) or not self.t2
        key = (self.t1 if from_t1 else self.t2)[0]
        self.remove(key)
        (self.b1 if from_t1 else self.b2).append(key)

    def admit(self, key, size):
        b1, b2, c = len(self.b1), len(self.b2), self.capacity
        in_b1, in_b2 = key in self.b1, key in self.b2
        if in_b1:
            self.p = min(self.p + (1 if b1 >= b2 else b2 / b1), c)
            self.b1.remove(key)
        elif in_b2:
            self.p = max(self.p - (1 if b2 >= b1 else b1 / b2), 0)
            self.b2.remove(key)
        elif len(self.t1) == c:
            self.remove(self.t1[0])
        elif len(self.t1) + b1 == c:
            del self.b1[0]
        elif len(self.sizes) + b1 + b2 == 2 * c:
            del self.b2[0]
        self.make_room(size, in_b2)
        (self.t2 if in_b1 or in_b2 else self.t1).append(key)
        self.sizes[key] = size


class Opt(Fifo):
    future = ()

    def victim(self):
        reads = {}
        for distance, (operation, key, _) in enumerate(self.future):
            reads.setdefault(key, distance if operation == "get" else math.inf)
            if distance % 64 == 0 and reads.keys() >= self.sizes.keys():
                break
        return max(self.order, key=lambda key: reads.get(key, math.inf))


POLICIES = {"lru": Lru, "fifo": Fifo, "clock": Clock, "sieve": Sieve, "arc": Arc, "s3fifo": S3Fifo,
            "lfu": Lfu, "opt": Opt}


def missed(policy, capacity, events):
    """For each "get" among events of (operation, key, size): its size if it misses, or else 0."""
    cache, awaiting_write, result = POLICIES[policy](capacity), set(), []
    for at, (operation, key, size) in enumerate(events):
        cached = key in cache.sizes
        if operation == "get":
            result.append(0 if cached else size)
        if operation == "delete" or size > capacity:
            if cached:
                cache.remove(key)
        elif cached:
            if operation == "get" or key not in awaiting_write or policy == "lru":
                cache.use(key)
            cache.sizes[key] = size
            cache.make_room(0)
        else:
            cache.future = (events[later] for later in range(at + 1, len(events)))
            cache.admit(key, size)
        (awaiting_write.add if operation == "get" and not cached else awaiting_write.discard)(key)
    return result


def misses(policy, capacity, events):
    return sum(map(bool, missed(policy, capacity, events)))
