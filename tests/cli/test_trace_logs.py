# SPDX-License-Identifier: GPL-2.0
"""What tools write, and the published layouts, each against a plain LRU on the same requests."""
import json
import struct

import pytest

from support import run
from trace_files import SAVED, blocks_of, curve, misses, plain_misses, said, skewed, write

KEYS = skewed(300, 80)
# Time, key, whether it writes, a disk, and a length in sectors.
ROWS = [(1700000000 + at, key, at % 4 == 0, at % 3, 8 << at % 5 // 2) for at, key in enumerate(KEYS)]


def lines(line, head="", tail=""):
    return head + "".join(line(*row) + "\n" for row in ROWS) + tail


def blkparse(actions):
    return lambda t, k, w, d, n: "\n".join(
        f"  8,{d * 16:<3} 1 {t % 1000:8} {t % 1000:5}.000000000   700  {action}  {'WS' if w else 'RA'}"
        f" {k * 24} + {n} [a b]" for action in actions) + "\n  8,0    1  9  0.1  700  U   N [db] 1"


BLKPARSE_TOTALS = """\
  8,0    1        9     0.100000000   700  Q FWS [jbd2/sda1-8]
  8,0    1        0     0.100000000     0  m   N bfq700S idle
CPU1 (8,0):
 Reads Queued:         225,    2,400KiB\t Writes Queued:          75,      800KiB
Throughput (R/W): 0KiB/s / 0KiB/s
Input file sda.blktrace.1 added
"""
DISKS = {
    "alibaba": lines(lambda t, k, w, d, n: f"{d},{'RW'[w]},{k * 12288},{n * 512},{t}000626"),
    "tencent": lines(lambda t, k, w, d, n: f"{t},{k * 24},{n},{int(w)},{1063 + d}"),
    "systor": lines(lambda t, k, w, d, n: f"{t}.013118000,,{'RW'[w]},{d},{k * 12288},{n * 512}",
                    "Timestamp,Response,IOType,LUN,Offset,Size\n"),
    "msr": lines(lambda t, k, w, d, n: f"{(t + 11644473600) * 10**7},h{d // 2},{d % 2},"
                                       f"{'Write' if w else 'Read'},{k * 12288},{n * 512},9"),
    "blkparse": lines(blkparse("AQGIDC"), tail=BLKPARSE_TOTALS),
    "blkparse issued": lines(blkparse("DC")),
    "fio": lines(lambda t, k, w, d, n: f"/my disk{d} {'write' if w else 'read'} {k * 12288} {n * 512}"
                                       f"\n/f wait 100 0", "fio version 2 iolog\n/f add\n/f open\n"),
    "fio 3": lines(lambda t, k, w, d, n: f"{t} /f{d} {'write' if w else 'read'} {k * 12288} {n * 512}",
                   "fio version 3 iolog\n4 /f add\n", "9 /f sync 0 0\n9 /f close\n"),
    "ibm": lines(lambda t, k, w, d, n: f"{t} REST.{'PUT' if w else 'GET'}.OBJECT e{d} 9999999 "
                                       f"{k * 12288} {k * 12288 + n * 512 - 1}"),
}


def clock(time):
    return f"14/Nov/2023:23:{(time - 1699999200) // 60:02}:{(time - 1699999200) % 60:02} +0100"


def lcs(version, layout, fields):
    magic = struct.pack("<Q", 0x123456789abcdef0)
    return (magic + struct.pack("<3Q", version, 1, len(ROWS))).ljust(8184, b"\0") + magic + b"".join(
        struct.pack(layout, *fields(*row)) for row in ROWS)


OBJECTS = {
    "access-log": lines(lambda t, k, w, d, n: f'192.0.2.{d} - al [{clock(t)}] "{"PUT" if w else "GET"}'
                                              f' /p?q=\\"{k} HTTP/1.{d % 2}" 200 9 "-" "A [b] \\"c\\""',
                        tail=f'192.0.2.9 - - [{clock(1700000400)}] "\\x16\\x03" 400 0 "-" "-"\n'),
    "access-log by host": lines(lambda t, k, w, d, n: f'h{k % 2}.example:{80 + d} ::1 - - [{clock(t)}] '
                                                      f'"{"PUT" if w else "GET"} /{k // 2} HTTP/2" 200 9'),
    "squid": lines(lambda t, k, w, d, n: f"{t}.000 {n:6} 192.0.2.1 TCP_MISS/200 9 {'PUT' if w else 'GET'}"
                                         f" http://a.example/{k} - HIER_DIRECT/192.0.2.7 text/html",
                   tail="1700000400.0 1 192.0.2.1 TCP_TUNNEL/200 9 CONNECT a.example:443 - - -\n"),
    "redis": lines(lambda t, k, w, d, n: f'{t}.000000 [{k % 2} {("[::1]:5", "lua", "unix:/r")[d]}] ' + (
        f'"set" "k\\"{k // 2}" "\\x00 \\\\"' if w else f'"GET" "k\\"{k // 2}"') +
        f'\n{t}.000000 [0 lua] "PING"', "OK\n"),
    "jsonl": lines(lambda t, k, w, d, n: json.dumps(
        {"ts": t, "tags": [{"key": 1}], "request": {"method": "PUT" if w else "GET", "uri": f"/é{k}"}},
        ensure_ascii=d == 1, sort_keys=d == 2)),
    "cachelib": lines(lambda t, k, w, d, n: f"{t},{k},30,{'SET_LEASE' if w else 'GET_LEASE'},1,9,0,0",
                      "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n"),
    "lcs 2": lcs(2, "<IQIIq", lambda t, k, w, d, n: [t, k, 9, d << 8 | (3 if w else 1), -1]),
    "lcs 3": lcs(3, "<IQqIIq", lambda t, k, w, d, n: [t, k, 9, 13 if w else 12, 0, -1]),
    "lcs 8": lcs(8, "<IQqIIq64x", lambda t, k, w, d, n: [t, k, 9, 4 if w else 2, 0, -1]),
}


@pytest.mark.parametrize("name", DISKS)
def test_disks_have_blocks_of_their_own(tmp_path, name):
    trace = write(tmp_path / "trace", DISKS[name])
    for options in ([], ["--op", "write"]):
        blocks = [(disk, block) for _, key, writes, disk, sectors in ROWS if writes or not options
                  for block in blocks_of(key * 12288, sectors * 512, 4096)]
        document = curve(trace, "--block", "4K", "--sizes", "400K", *options)
        assert document["trace"] == {"format": name.split()[0], "guessed": True}
        assert document["references"] == len(blocks)
        assert document["points"][0]["misses"] == plain_misses(blocks, 100)


@pytest.mark.parametrize("name", OBJECTS)
def test_objects_and_operations(tmp_path, name):
    trace, trace_format = write(tmp_path / "trace", OBJECTS[name]), name.split()[0]
    assert misses(trace, [9], "--format", trace_format) == [plain_misses(KEYS, 9)]
    assert misses(trace, [9], "--op", "read") == [plain_misses([r[1] for r in ROWS if not r[2]], 9)]


@pytest.mark.parametrize("name", [*OBJECTS, "alibaba", "tencent", "systor", "msr"])
def test_each_clock_agrees_with_the_calendar(tmp_path, name):
    trace = write(tmp_path / "trace", {**OBJECTS, **DISKS}[name])
    assert curve(trace, "--block" if name in DISKS else "--limit", "1073741824", "--from-time",
                 "2023-11-14T22:15:00Z", "--until-time", "2023-11-14 23:16+01:00")["references"] == 60


@pytest.mark.parametrize("how", SAVED)
def test_logs_as_people_save_them(tmp_path, how):
    for text in (DISKS["blkparse"], DISKS["fio 3"], DISKS["ibm"], DISKS["tencent"], OBJECTS["squid"],
                 OBJECTS["access-log"], OBJECTS["redis"], OBJECTS["jsonl"].replace("é", "\\u00e9")):
        assert (curve(write(tmp_path / "trace", SAVED[how](text))) ==
                curve(write(tmp_path / "trace", text)))


def test_fio_latency_log(tmp_path):
    trace = write(tmp_path / "t", lines(lambda t, k, w, d, n: f"{d}, 99, {int(w)}, 4096, {k << 12}, 0"))
    assert misses(trace, [9 << 12]) == [plain_misses(KEYS, 9)]


@pytest.mark.parametrize("line", [
    "         my prog 25367   500.930598: page-faults: {:16x} data ffffffff8187cfb8 elf_load",
    "              ls 25367 [003] 500.930598:    7 cpu/mem-loads,ldlat=30/P: {:16x}        68100142"
    " |OP LOAD|LVL L1 hit   5   ffffffff8187cfb8 elf_load+0x228 ([kernel.kallsyms])",
    "ls 25367/25368 500.930598: page-faults: {:16x}\n\tffffffff8187cfb8 elf_load\n",
    "25367/25368 {:16x} data\n\tffffffff8187cfb8 elf_load\n",
    "ls 25367 500.930598:  1 page-faults: {:16x} data+0x0 (/bin/ls)\n\tffffffff8187cfb8 elf_load\n",
    "25367 {:16x}",
    "page-faults: {:16x}",
])
def test_perf_script(tmp_path, line):
    trace = write(tmp_path / "trace", lines(lambda t, k, w, d, n: line.format(0x7f401000 + 64 * k + d)))
    assert misses(trace, [9 * 64]) == [plain_misses(KEYS, 9)]


def test_perf_processes_have_their_own_memory_but_threads_do_not(tmp_path):
    trace = write(tmp_path / "trace", "7/7 401000\n7/8 401000\n9/9 401000\n9/9 0\n")
    assert curve(trace)["footprint"] == 128
    assert "address is 0: 1;" in said(trace)


def test_lists_of_ids_are_references_in_order(tmp_path):
    lists = [[2**64 - 1 - key - step for step in range(key * 9)] for key in KEYS[:20]] + [[]]
    lists.append(list(range(60_000)))
    trace = write(tmp_path / "t", "".join(
        json.dumps({"timestamp": 0, "input_length": 9, "hash_ids": ids}) + "\n" for ids in lists))
    assert misses(trace, [200]) == [plain_misses([key for ids in lists for key in ids], 200)]


def test_a_member_that_comes_late_gets_a_note(tmp_path):
    trace = write(tmp_path / "t", '{"key": 1}\n' * 1000 + '{"key": 1, "op": "delete"}\n')
    assert "member 'op' is not used" in said(trace)


def test_redis_commands_with_many_keys_or_none(tmp_path):
    trace = write(tmp_path / "trace", "".join(f"1.5 [0 lua] {command}\n" for command in [
        '"MSET" "a" "12" "b" "\\x00\\n"', '"MGET" "a" "b" "c"', '"SELECT" "a"', '"FROB" "z"',
        f'"SETEX" "d" "60" "{"v" * 600_000}"', '"FLUSHALL"']))
    assert misses(trace, [9]) == [4] and curve(trace)["references"] == 6
    assert "such as 'FROB'" in said(trace) and "empty a database" in said(trace)


def test_champsim_finds_the_length_of_its_records(tmp_path):
    trace = write(tmp_path / "trace", b"".join(
        struct.pack("<Q16x8Q8x", 64 * n, 0, 0, 0, 64 * k, 0, 64 * (k + 1), 0, 0)
        for _, k, _, _, n in ROWS))
    assert misses(trace, [9 * 64]) == [
        plain_misses([block for _, k, _, _, n in ROWS for block in (n, k + 1, k)], 9)]
    assert "does not look like oracle-general" in said(trace, "--format", "oracle-general")


@pytest.mark.parametrize("content,message", [
    (OBJECTS["access-log"] + '192.0.2.1 - - [14/Nov/2023:23:00:00 +0100] "GET /p', "line 302: '192"),
    (OBJECTS["squid"] + "1700000401.0 1 192.0.2.1 TCP_\n", "line 302: '17"),
    (OBJECTS["redis"] + '1.5 [0 lua] "MGET" "a" "b\n', "line 602: '1.5"),
    (OBJECTS["jsonl"] + '{"request": {"uri": "/a"}\n', "line 301: '{"),
    (OBJECTS["jsonl"] + '{"ts": 1}\n', "line 301: the key is empty"),
    ('{"key": 1}\n{"key": ' + "[" * 99 + "]" * 99 + "}\n", "nested at most 32 deep"),
    ('{"key": [1, [2]]}\n', "has more than ids"),
    ('[{"key": 1}, {"key": 2}]\n', "jq -c"),
    ('{"key": 1}\n{"key": "' + "k" * (17 << 20), "line 2: longer than 16384 KiB"),
    (DISKS["blkparse issued"] + "  8,0 1 9 0.1 700 D R 2096 +\n", "line 901: '8,0"),
    (DISKS["fio 3"] + "9 /f read 4096\n", "line 305: '9 /f"),
    (DISKS["ibm"] + "9 REST.GET.OBJECT e1 99 0\n", "line 301: '9 REST"),
    ("  ls 253   500.930598:   1 page-faults:  ffffffff8187cfb8 elf_load+0x228 ([kernel.kallsyms])\n",
     "only the address of the code"),
    (OBJECTS["lcs 2"][:-3], "the last record is cut off after 25 of 28"),
    (OBJECTS["lcs 2"][:999], "not an lcs header"),
    (lcs(9, "<I", lambda t, k, w, d, n: [t]), "lcs version 9"),
], ids=lambda value: value if len(value) < 45 else "")
def test_damage_is_named(tmp_path, content, message):
    assert message in run("mrcsim", "curve", write(tmp_path / "trace", content), status=1).stderr
