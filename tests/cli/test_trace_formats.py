# SPDX-License-Identifier: GPL-2.0
"""Every format, as tools write it and as people save it, and what is wrong with bad files."""
import bz2
import gzip
import io
import lzma
import struct
import subprocess
import tarfile

import pytest

from support import reference_data, run
from trace_files import SAVED, blocks_of, curve, misses, plain_misses, skewed, write

KEYS = skewed(600, 300)
CAPACITIES = [1, 7, 60, 400]
EXPECTED = [plain_misses(KEYS, capacity) for capacity in CAPACITIES]
# Time, key, whether it writes, and a size that often straddles blocks.
ROWS = [(time, key, time % 3 == 0, 1 + key * 37 % 200) for time, key in enumerate(KEYS)]


def lines(line):
    return "".join(line(*row) + "\n" for row in ROWS)


def records(layout, fields):
    return b"".join(struct.pack(layout, *fields(*row)) for row in ROWS)


def next_use(time, key):
    return KEYS.index(key, time + 1) + 1 if key in KEYS[time + 1:] else -1


CSV = "time,op,size,key\n" + lines(lambda t, k, w, s: f"{t},{'set' if w else 'get'},{s},k{k}")
OF_KEYS = {
    "u64": records("<Q", lambda t, k, w, s: [k]),
    "u32": records("<I", lambda t, k, w, s: [k]),
    "u64be": records(">Q", lambda t, k, w, s: [k]),
    "u32be": records(">I", lambda t, k, w, s: [k]),
    "keys": lines(lambda t, k, w, s: f"{k}" if k % 2 else f"*\n\nuser:{k}"),
    "csv": CSV,
    "twitter": lines(lambda t, k, w, s: f"{t},k{k}{',x' * (k % 9 == 0)},4,{s},{t % 2},"
                                        f"{'set' if w else 'get'},0"),
    "arc": lines(lambda t, k, w, s: f"{k} 1 0 {t}"),
    "oracle-general": records("<IQIq", lambda t, k, w, s: [t, k, s, next_use(t, k)]),
    "vscsi": records("<IIIHHQQ", lambda t, k, w, s: [t, s, 1, 0x28 + 2 * w, 0x100, k, t]),
    "vscsi 2": records("<HHIIIQQQ", lambda t, k, w, s: [0x28 + 2 * w, 0x200, t, s, 1, k, t, 5]),
}
# Each with its block, the bytes that a key stands for, and whether it has sizes.
OF_ADDRESSES = {
    "lackey": ("==7== Lackey\n" + lines(lambda t, k, w, s: f" {'LS'[w]} {k * 40:08x},{s}") +
               " L is a letter\n==7== Exit code: 0\n", 64, 40, True),
    "din": (lines(lambda t, k, w, s: f"{int(w)} {k * 40:x}"), 64, 40, False),
    "din extended": (lines(lambda t, k, w, s: f"{'rw'[w]} 0x{k * 40:X} {s:x}"), 64, 40, True),
    "msr": (lines(lambda t, k, w, s: f"{t},web,0,{'Write' if w else 'Read'},{k * 2000},{s},9"),
            4096, 2000, True),
}


def failure(trace, *options, status=1):
    done = run("mrcsim", "curve", trace, *options, status=status)
    assert not done.stdout
    return done.stderr


@pytest.mark.parametrize("name,options,sizes,expected", [
    *[(f"cloudPhysicsIO.{kind}", options, range(128, 1025, 128),
       [99411, 96397, 95652, 95370, 95182, 94997, 94891, 94816])
      for kind, options in [("vscsi", []), ("csv", ["--key", "lbn"]), ("csv", ["--key", "5"]),
                            ("oracleGeneral.bin", [])]],
    ("arc_OLTP.lis.zst", [], [1000, 2000], [614023, 525910]),
    ("lirs_gli.trace.gz", [], [1000, 1500], [5341, 3816]),
])
def test_published_figures(name, options, sizes, expected):
    trace = reference_data(f"traces/{name}")
    assert misses(trace, sizes, *options) == expected
    with open(trace, "rb") as nameless:
        assert misses("-", sizes, *options, stdin=nameless) == expected


@pytest.mark.parametrize("name", OF_KEYS)
def test_formats_of_keys_named_and_guessed(tmp_path, name):
    trace, trace_format = write(tmp_path / "trace", OF_KEYS[name]), name.split()[0]
    assert misses(trace, CAPACITIES, "--format", trace_format) == EXPECTED
    done = run("mrcsim", "curve", trace, "--csv")
    assert f"guessed to be {trace_format};" in done.stderr


@pytest.mark.parametrize("name", OF_ADDRESSES)
@pytest.mark.parametrize("only_writes", [False, True])
def test_accesses_touch_each_block(tmp_path, name, only_writes):
    content, block, stride, has_sizes = OF_ADDRESSES[name]
    blocks = [number for _, key, writes, size in ROWS if writes or not only_writes
              for number in blocks_of(key * stride, size * has_sizes, block)]
    assert misses(write(tmp_path / "trace", content), [size * block for size in CAPACITIES],
                  *["--op", "write"] * only_writes) == [plain_misses(blocks, size)
                                                        for size in CAPACITIES]


def test_champsim_fetches_then_loads_then_stores(tmp_path):
    content = records("<Q8x6Q", lambda t, k, w, s: [64 * s, 64 * k * w, 0, 0, 64 * (k + 1), 0, 0])
    blocks = [block for _, k, w, s in ROWS for block in (s, k + 1, k * w) if block]
    assert misses(write(tmp_path / "trace", content), [448]) == [plain_misses(blocks, 7)]


@pytest.mark.parametrize("content,options,references,footprint", [
    ("110765 64 0 0\n110800 64 0 1\n", [], 128, 99),
    ("7 2 0 0\n", ["--block", "4K"], 2, 8192),
    ("1,a,0,Read,0,512,1\n1,a,1,Read,0,512,1\n1,b,0,Read,0,512,1\n1,a,0,Read,9,1,1\n", [], 4, 12288),
    ("lbn,size\n7,1024\n8,512\n", ["--block", "4K", "--address-unit", "512"], 3, 8192),
    ("f,0,10\ng,0,11\nf,9,1\n", ["--block", "10", "--key", "1", "--offset-column", "2",
                                 "--size-column", "3"], 4, 30),
    ("7\n007\n18446744073709551615\n18446744073709551616\n0\n7\n", [], 6, 5),
    ("0x40\n64\n128\n", ["--block", "64"], 3, 128),
    ("0 a0\n4 b00\n5 c00\n2 a1\n3 fff\n", [], 3, 128),
    ("0 a0\n0 ffff800000000000\n", ["--space", "system"], 1, 64),
    ("url,host\n/a,x\n/b,x\n/a,x\n", [], 3, 2),
    ("/a,x\n/b,x\n/a,x\n", ["--key", "1"], 3, 2),
    ("#N/A,a,1\n2,b,1\n3,a,1\n", ["--key", "2"], 3, 2),
    ("# run 1,2\n2,b\n3,a\n", ["--key", "2"], 2, 2),
    ("a\nb\n1\n2\n3\n4\n5\n", [], 7, 7),
    ("key\n5\n6\n5\n", [], 3, 2),
])
def test_what_counts_as_a_reference(tmp_path, content, options, references, footprint):
    document = curve(write(tmp_path / "trace", content), *options)
    assert (document["elapsed"], document["footprint"]) == (references, footprint)


@pytest.mark.parametrize("name", ["twitter", "csv", "vscsi", "vscsi 2"])
def test_filters_by_operation_and_time(tmp_path, name):
    kept = [key for time, key, writes, _ in ROWS if not writes and 100 <= time < 500][:200]
    assert misses(write(tmp_path / "trace", OF_KEYS[name]), [7], "--op", "read", "--limit", 200,
                  "--from-time", 100, "--until-time", 500) == [plain_misses(kept, 7)]


def test_filter_by_process(tmp_path):
    trace = write(tmp_path / "trace", OF_KEYS["twitter"])
    assert misses(trace, [7], "--process", "1,web") == [plain_misses(KEYS[1::2], 7)]
    assert "no reference passes" in failure(trace, "--process", "5")
    assert "has no processes" in failure(write(trace, "1\n"), "--process", "5", status=2)


SAVED_CSV = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "columns": lambda text: text.replace(",", "   "),
    "hint": lambda text: "sep=|\n" + text.replace(",", "|"),
    "quotes": lambda text: '"' + text.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "title": lambda text: "Requests of 3 May,,,\n,,,\n" + text.upper() + ",,,\n",
    "joined": lambda text: text.replace("\n300,", "\n\ufefftime,op,size,key\n300,"),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", ["keys", "csv", "twitter", "arc", "lackey", "din", "msr"])
def test_text_as_people_save_it(tmp_path, name, how):
    text = OF_KEYS.get(name) or OF_ADDRESSES[name][0]
    assert (curve(write(tmp_path / "trace", SAVED[how](text))) ==
            curve(write(tmp_path / "trace", text)))


@pytest.mark.parametrize("how", SAVED_CSV)
def test_csv_dialects(tmp_path, how):
    assert misses(write(tmp_path / "trace", SAVED_CSV[how](CSV)), CAPACITIES) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lines_across_buffers(tmp_path, encoding):
    keys = skewed(30_000, 500)
    text = "".join(f"\U0001f511{'é' * (key % 40)}{key}\r\n" for key in keys)
    assert misses(write(tmp_path / "t", text.encode(encoding)), [99]) == [plain_misses(keys, 99)]


def zstd(data):
    return subprocess.run(["zstd", "-c"], input=data, capture_output=True, check=True).stdout


COMPRESSORS = {"gzip": gzip.compress, "xz": lzma.compress, "zstd": zstd, "bzip2": bz2.compress}


@pytest.mark.parametrize("name", COMPRESSORS)
def test_archives_whole_joined_and_damaged(tmp_path, name):
    compress, data, trace = COMPRESSORS[name], OF_KEYS["u64"], tmp_path / "trace"
    whole = compress(data)
    for content in (whole, compress(data[:1001]) + compress(data[1001:])):
        assert misses(write(trace, content), CAPACITIES) == EXPECTED
    flipped = [whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1:] for at in (200, len(whole) - 6)]
    for content in (whole[:-1], whole[:300], whole[:12], *flipped):
        message = failure(write(trace, content), "--format", "u64")
        assert f"{name} data is damaged or cut off near offset" in message
    assert "empty" in failure(write(trace, compress(b"")))


def tar_of(data):
    stream, member = io.BytesIO(), tarfile.TarInfo("trace")
    member.size = len(data)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


BAD = [
    (b"", [], "the trace is empty"),
    (b"", ["--format", "u64"], "the trace is empty"),
    (" \n\r\n", ["--format", "csv"], "the trace is empty"),
    ("time,key\n", [], "the trace is empty"),
    ("==1== only words\n", ["--format", "lackey"], "the trace is empty"),
    (OF_KEYS["u64"] + b"abc", [], "offset 4800: the last record is cut off after 3 of 8"),
    (OF_KEYS["u32be"][:-1], [], "offset 2396: the last record is cut off"),
    (OF_KEYS["oracle-general"][:-8], [], "offset 14376: the last record is cut off"),
    (OF_KEYS["vscsi"] + bytes(32), [], "offset 19200: not a vscsi record"),
    (bytes(range(256)) * 8, [], "cannot tell the format"),
    (tar_of(b"1\n2\n"), ["--format", "u64"], "tar archive"),
    ("1 10\n2 20\n3 10\n", [], "give --key"),
    ("a,b\n1,2\n", ["--key", "c"], "no column is named 'c'"),
    ("a,a\n1,2\n", ["--key", "a"], "more than one column"),
    ("a,b\n1,2\n", ["--key", "3"], "numbered 1 to 2"),
    (CSV + "Total,,60000,600\n", [], "line 602: a row of totals"),
    (CSV + "600,get\n", [], "line 602: 2 fields"),
    (CSV + "600,get,1,a,b\n", [], "line 602: 5 fields"),
    (CSV + '600,get,1,"a\n', [], "line 602: a quote is not closed"),
    (CSV + "600,get,1,\n", [], "line 602: the key is empty"),
    (CSV + "600,get,1,4.29327E+12\n", [], "line 602: the key '4.29327E+12' was rounded"),
    (CSV + "600,get,-2,a\n", ["--bytes"], "line 602: the size '-2'"),
    (CSV + f"600,get,{2**45},a\n", ["--bytes"], f"line 602: the size {2**45} is above"),
    (CSV + "600,frob,1,a\n", ["--op", "read"], "line 602: the operation 'frob'"),
    ("1\n2\n3\0\n", ["--format", "keys"], "line 3: a NUL byte"),
    ("1\n" + "x" * 300_000, ["--format", "keys"], "line 2: longer than 256 KiB"),
    ("1\nfive\n", ["--format", "keys", "--block", "64"], "line 2: 'five' is not an address"),
    ("1\n2\n".encode("utf-16")[:-1], [], "line 2: a character is not valid"),
    ("1 1 0 0\n2 1 0 0\n3 x 0 0\n", [], "line 3"),
    ("I  0401ab70,3\n L 0401ab70,3\n L 0401", [], "line 3"),
    ("I  0401ab70,3\n L 0401ab70,3\n L ", [], "line 3"),
    ("I  0401ab70,3\n L zz01ab70,3\n L 0401ab70,3\n", [], "line 2"),
    ("I  0401ab70,3\n X 0401ab70,3\n L 0401ab70,3\n", [], "line 2: ' X 0401ab70,3' is not"),
    ("0 a0\n1 b0\n7 c0\n", [], "line 3"),
    ("1,a,0,Read,0,1,1\n1,a,0,Read,0,1,1\n1,a,0,Read,x,1,1\n", [], "line 3: the offset 'x'"),
    ("mrc-compact 2 references=1\n", [], "line 1: not the header of a compacted trace of version 1"),
]


@pytest.mark.parametrize("content,options,message", BAD, ids=[case[2] for case in BAD])
def test_bad_files_name_the_place(tmp_path, content, options, message):
    trace = write(tmp_path / "trace", content)
    said = failure(trace, *options)
    assert f"{trace}: " in said and message in said


def test_a_key_that_looks_like_gzip(tmp_path):
    trace = write(tmp_path / "trace.u32", struct.pack("<3I", 0x88b1f, 1, 0x88b1f))
    assert "gzip" in failure(trace)
    assert misses(trace, [2], "--raw") == [2]


def test_compacted_traces_are_scaled(tmp_path):
    header = "mrc-compact 1 references=100 word=4 filter_sets=1 window=8 blocking=4 emitted=12,8,4\n"
    trace = write(tmp_path / "trace", header + "0\n1\n0\n4\n")
    assert curve(trace)["elapsed"] == 100
    assert misses(trace, [16, 32], "--block", 16) == [4, 3]
    assert misses(trace, [16, 32], "--block", 4) == [12, 9]
    assert misses(trace, [32], "--block", 8, "--ways", 1) == [6]
    assert misses(trace, [64], "--block", 64) == [2]
    assert "3 values end here, but the header has 4" in failure(write(trace, header + "0\n1\n0\n"))
