# SPDX-License-Identifier: GPL-2.0
"""How much mrcsim compact shortens real traces, against the error that it brings."""
import itertools
import statistics
import tempfile
from pathlib import Path

import lackey_traces
from studies import listed, mrcsim, on_addresses, print_heading, print_row

# Filter sets, window, blocking size, bytes in a word. The second and third are the book's.
SETTINGS = ((256, 128, 1, 4), (256, 128, 4, 4), (1024, 128, 16, 4), (1024, 128, 8, 8),
            (128, 128, 1, 64), (512, 128, 1, 64))
SIZES, WAYS = (64 << 10, 256 << 10, 1 << 20), (1, 2, 8)
BLOCKS = (64, 16)


def shapes(block: int) -> list[object]:
    return ["--block", block, "--sizes", listed(SIZES), "--ways", listed(WAYS)]


def main() -> None:
    truth = {(name, block): mrcsim("curve", lackey_traces.u64(name), "--format", "u64", *shapes(block))
             for name, block in itertools.product(lackey_traces.NAMES, BLOCKS)}
    print_heading("Filter sets, window, blocking, word", "Shorter by (range)",
                  *(f"Error, {block}-byte blocks: mean, worst" for block in BLOCKS))
    for sets, window, blocking, word in SETTINGS:
        gains: list[float] = []
        errors: dict[int, list[float]] = {block: [] for block in BLOCKS}
        for name in lackey_traces.NAMES:
            with tempfile.TemporaryDirectory() as work:
                path = Path(work) / "trace.compact"
                doc = on_addresses("compact", [name], 64, "--write", path, "--filter-sets", sets,
                                   "--window", window, "--blocking", blocking, "--word", word)
                gains.append(1 / doc["ratio"])
                for block in (block for block in BLOCKS if block >= word):
                    pairs = zip(mrcsim("curve", path, *shapes(block))["shapes"], truth[name, block]["shapes"])
                    errors[block] += [abs(got["miss_ratio"] / exact["miss_ratio"] - 1) for got, exact in pairs]
        print_row(f"{sets}, {window}, {blocking}, {word}",
                  f"{statistics.geometric_mean(gains):.1f} ({min(gains):.1f} to {max(gains):.0f})",
                  *(f"{statistics.mean(values):.1%}, {max(values):.0%}" if values else ""
                    for values in errors.values()))


if __name__ == "__main__":
    main()
