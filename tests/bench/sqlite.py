# SPDX-License-Identifier: GPL-2.0
"""The curve of a real sqlite3, whose data is in the page cache. Needs root.

Its cached part is compared with exact LRU over the reads that strace sees it make.
"""
import json
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ebpf_checks import rate_at
from support import MIB, ROOT, run, run_json

PAGE = 4096
SIZES = [mib * MIB for mib in (16, 32, 64, 96, 128, 160, 192)]
ROWS = 600_000

CREATE = f"""
CREATE TABLE item (id INTEGER PRIMARY KEY, body BLOB);
INSERT INTO item SELECT value, randomblob(200) FROM generate_series(1, {ROWS});
"""
# The cube of a scrambled counter, so that low rows are popular and every run is the same.
LOOKUPS = f"""
SELECT sum((SELECT length(body) FROM item
            WHERE id = 1 + CAST({ROWS} * pow(value * value % 1000003 * value % 1000003 / 1000003.0, 3)
                                AS INTEGER)))
FROM generate_series(1, 500000);
"""


def show(curve: dict[str, Any]) -> None:
    print(f"\n{curve['name']}: {curve['elapsed']:.1f} CPU s through {curve['source']}")
    print(f"{'MiB':8}{'footprint':>10}" + "".join(f"{size // MIB:9}" for size in SIZES))
    for name, part in {"whole": curve, **curve["parts"]}.items():
        print(f"{name:8}{part['footprint'] / MIB:10.1f}" +
              "".join(f"{rate_at(part, size):9,.0f}" for size in SIZES))
    switches = curve["switches"]
    print(f"{switches['voluntary']:,} voluntary and {switches['involuntary']:,} involuntary "
          f"switches; mean slice {switches['mean_slice'] * 1e6:,.0f} us")
    for cost in switches["extra_misses"]:
        print(json.dumps(cost))


def exact_miss_ratios(directory: Path, database: Path) -> tuple[Any, int]:
    log, trace = directory / "reads", directory / "reads.u64"
    run("strace", "-o", log, "-s0", "-e", "trace=pread64", "-P", database, "sqlite3", database,
        LOOKUPS, timeout=1800)
    offsets = re.findall(r", (\d+)\)\s+= \d+$", log.read_text(), re.MULTILINE)
    np.array(offsets, dtype="<u8").tofile(trace)
    return run_json("mrcsim", "curve", trace, "--format", "u64", "--block", PAGE, "--json",
                    "--sizes", ",".join(map(str, SIZES))), len(offsets)


def sqlite(directory: Path) -> None:
    database = directory / "items.db"
    run("sqlite3", database, CREATE)
    curve = run_json("mrcctl", "run", "--json", "--state-dir", directory, "--", "sqlite3",
                     database, LOOKUPS)
    show(curve)
    exact, reads = exact_miss_ratios(directory, database)
    cached = curve["parts"]["cached"]
    print(f"The database has {database.stat().st_size / MIB:.1f} MiB. strace saw {reads:,} reads, "
          f"eBPF {cached['references']:,}. Miss ratios, without filling the cache:")
    filling = [min(size, exact["footprint"]) / PAGE for size in SIZES]
    print(f"{'exact':18}" + "".join(f"{(point['misses'] - cold) / (reads - cold):9.1%}"
                                    for point, cold in zip(exact["points"], filling)))
    print(f"{'sampled':18}" + "".join(
        f"{rate_at(cached, size) * cached['elapsed'] / cached['references']:9.1%}"
        for size in SIZES))


def main() -> None:
    run(ROOT / "packaging/install-deps", "bench-sqlite")
    print("Pages missed a CPU second, by memory size")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory:
        sqlite(Path(directory))


if __name__ == "__main__":
    main()
