# SPDX-License-Identifier: GPL-2.0
"""Tables: which column is what, in which unit, how its numbers are written, and what is said."""
import gzip
import struct
import subprocess

import pytest

from support import run
from trace_files import blocks_of, curve, misses, plain_misses, said, skewed, write

KEYS = skewed(300, 80)
# A sector and a number of sectors. Every fourth request goes on where the last one ended.
REQUESTS = [(key * 40 + 16 * follows, 16) for at, key in enumerate(KEYS)
            for follows in range(1 + (at % 3 == 0))]
BLOCKS = [block for at, length in REQUESTS for block in blocks_of(at * 512, length * 512, 4096)]


def table(head, row, rows=REQUESTS):
    return head + "\n" + "".join(row(*fields) + "\n" for fields in rows)


def failure(trace, *options, status=1):
    return run("mrcsim", "curve", trace, *options, status=status).stderr


@pytest.mark.parametrize("head,row,note", [
    ("LBN,Size", lambda at, n: f"{at},{n * 512}", "'LBN' was taken to count units of 512"),
    ("sector,len", lambda at, n: f"{at},{n}", "'len' was taken to count units of 512"),
    ("start_sector,nr_sectors", lambda at, n: f"{at},{n}", "'nr_sectors' was taken"),
    ("offset,size", lambda at, n: f"{at},{n * 512}", "start where others end"),
    ("Offset (KiB),size_kb", lambda at, n: f"{at // 2},{n // 2}", "'size_kb' was taken"),
    ("offset,length\nsectors,[KB]", lambda at, n: f"{at},{n // 2}", "'length' was taken"),
    ("lba (bytes),size", lambda at, n: f"{at * 512},{n * 512}", "from the column 'lba (bytes)'"),
    ("addr,size", lambda at, n: f"{at * 512 + 0xa000000:x},{n * 512}", "as hexadecimal"),
    ("id,url,address,size", lambda at, n: f"1,/a,{at * 512},{n * 512}", "'address', and not"),
])
def test_units_come_from_evidence_and_are_shown(tmp_path, head, row, note):
    trace = write(tmp_path / "trace", table(head, row))
    assert misses(trace, [30 * 4096], "--block", "4K") == [plain_misses(BLOCKS, 30)]
    assert note in said(trace, "--block", "4K")


@pytest.mark.parametrize("head,row,options", [
    ("lba,size", lambda at, n: f"{at * 512},{n * 512}", ["--address-unit", "1"]),
    ("page,size", lambda at, n: f"{at // 8},{n * 512}", ["--address-unit", "4K"]),
    ("lba,size", lambda at, n: f"{at},{n // 8}", ["--length-unit", "4K"]),
])
def test_a_unit_in_doubt_is_asked_for(tmp_path, head, row, options):
    trace = write(tmp_path / "trace", table(head, row))
    assert f"give {options[0]}" in failure(trace, "--block", "4K")
    assert misses(trace, [30 * 4096], "--block", "4K", *options) == [plain_misses(BLOCKS, 30)]


@pytest.mark.parametrize("head,row,options", [
    ("host,url", lambda at, k: f"h{k % 5},/{k // 5}", ["--key", "host,url"]),
    ("a,b", lambda at, k: f"{k % 10},{k // 10}", ["--key", "1,2"]),
    ('"a,b",c', lambda at, k: f"{k},{at}", ["--key", "a,b"]),
    ("disk,lbn", lambda at, k: f"{k % 5},{k // 5}", []),
    ("disk,lbn", lambda at, k: f"{at},{k}", ["--device-column", "none"]),
    ("file,offset", lambda at, k: f"/f{k % 5},{k // 5}", []),
    ("device,url", lambda at, k: f"phone{at},/{k}", []),
    ("id,path", lambda at, k: f"{at % 7},/{k}", []),
    ("host,disk,lbn", lambda at, k: f"h{k % 2},{k // 2 % 2},{k // 4}", []),
    ("address,object", lambda at, k: f"192.168.100.{100 + at % 99},{k}", []),
    ("address,object", lambda at, k: f"2001:db8::{at},{k}", []),
    ("key_bytes,object", lambda at, k: f"{at % 3},{k}", []),
    ("time,key,size\nclock,opaque,octets", lambda at, k: f"{at},{k},9", []),
    ('"when\nit was",key,note', lambda at, k: f'{at},{k},"one\r\n""two"",\n3"', []),
    ("time,key", lambda at, k: f'{at},"{k % 5}\n{k // 5}"', []),
    ("key,ttl,note", lambda at, k: f"{k}{',9,x' * (at % 2)}", []),
    ("#Version: 1.0\n#Fields: date time c-ip cs-uri-stem",
     lambda at, k: f"2025-03-03\t10:00:00\t192.0.2.1\t/{k}", []),
])
def test_the_key(tmp_path, head, row, options):
    trace = write(tmp_path / "trace", table(head, row, enumerate(KEYS)))
    assert misses(trace, [9], *options) == [plain_misses(KEYS, 9)]


def test_quoted_line_breaks_across_buffers_keep_the_line_numbers(tmp_path):
    keys = skewed(30_000, 500)
    text = table("key,note", lambda at, k: f'{k},"a\n{"b" * (at % 50)}"', enumerate(keys))
    assert misses(write(tmp_path / "t", text), [99]) == [plain_misses(keys, 99)]
    assert "line 60002: the key is empty" in failure(write(tmp_path / "t", text + ",x\n"))


@pytest.mark.parametrize("column,value,note", [
    ("host", "a", "add it to the key"), ("count", "3", "--count-column"),
    ("size", "3", "--bytes or --block uses it"), ("offset", "3", "--block cuts"),
    ("op", "1", "--op-words"), ("SamplingRate", "1", "divide"),
])
def test_an_unused_column_that_matters_gets_a_note(tmp_path, column, value, note):
    assert note in said(write(tmp_path / "trace", f"key,{column}\n7,{value}\n"))


def test_rows_repeat_whole(tmp_path):
    trace = write(tmp_path / "trace", "offset,size,n\n0,128,9000\n64,1,0\n640,1,2\n")
    document = curve(trace, "--block", "64", "--count-column", "n", "--sizes", "64,128")
    assert document["references"] == 18002
    assert [point["misses"] for point in document["points"]] == [18001, 3]
    assert curve(trace, "--count-column", "n", "--shapes", "1K:64:2,1K:128:2")["references"] == 18002


@pytest.mark.parametrize("reads,writes,options", [
    ("GET_LEASE REST.GET.OBJECT getChunkData.NotInCache Read(0) 0x28 RA", "putChunk FWFS SET", []),
    ("0 hit", "1", ["--op-words", "0=read, 1=write,HIT=read"]),
])
def test_operation_words(tmp_path, reads, writes, options):
    words = reads.split() + writes.split()
    trace = write(tmp_path / "t", table("type,key,cmd", lambda at, word: f"png,{at},{word}",
                                        enumerate(words)))
    assert curve(trace, "--op", "read", *options)["references"] == len(reads.split())
    assert curve(trace, "--op", "write", *options)["references"] == len(writes.split())


@pytest.mark.parametrize("sizes,total", [
    ("1,024;512;1,000,000", 1001536), ("1.024;2.000", 3024), ("1 024;2\xa0048;1'000", 4072),
    ("4096,00;8.192,00", 12288), ("4096.000;512.000", 4608), ("4,096E+03;1E+05", 104096),
    ('=\"7\";+8;1.5 KiB', 1551), ("1.5E+06", 1500000),
])
def test_numbers_as_spreadsheets_write_them(tmp_path, sizes, total):
    trace = write(tmp_path / "t", table("key;size", lambda at, size: f"k{at};{size}",
                                        enumerate(sizes.split(";"))))
    assert curve(trace, "--bytes")["footprint"] == total


@pytest.mark.parametrize("content,options,message", [
    ("key;size\na;2.000\n", ["--bytes"], "line 2: the size '2.000' may have three decimals"),
    ("key,size\na,1.5\n", ["--bytes"], "line 2: the size '1.5' is not a whole number"),
    ("offset,size\n4.29327E+12,1\n", ["--block", "64"], "line 2: the offset '4.29327E+12' was rounded"),
    ("offset,size\n0,1099511627776\n", ["--block", "64"], "above the limit of 274877906880"),
    ("key,op_count\n7,100000001\n", [], "above the limit of 100000000"),
    ("time,key\n01/02/2025,7\n", ["--from-time", "1"], "line 2: the time '01/02/2025' is not"),
    ("time,key\n2025-02-30,7\n", ["--from-time", "1"], "line 2: the time '2025-02-30' is not"),
    ("time,key,ttl\n45719.41,7,9\n", ["--replay"], "give --time-unit days"),
    ("key,op\n7,0\n", ["--op", "read"], "line 2: the operation '0' is not known; --op-words"),
    ("id,x\n" + "".join(f"{at},1\n" for at in range(20)), [], "give --key"),
    ("key,op\n7,del\n", [], "only deletes"),
    ("key,size\n7,x\n", ["--bytes", "--skip-bad-rows"], "every row is bad"),
])
def test_what_is_refused(tmp_path, content, options, message):
    assert message in failure(write(tmp_path / "trace", content), *options)


@pytest.mark.parametrize("head,time", [
    ("time", "2025-03-03T10:00:{:02}Z"), ("time", "2025-03-03 15:30:{:02}.250+05:30"),
    ("date,time", "2025-03-03,10:00:{:02}"), ("time", "17409960{:02}000"),
    ("time", "03.03.2025 10:00:{:02}"), ("time", "3 Mar 2025 10:00:{:02} UTC"),
    ("time_us", "17409960{:02}000000"), ("time", '"17409960{:02},5"'),
])
def test_times(tmp_path, head, time):
    trace = write(tmp_path / "t", table(f"{head},key", lambda at, k: f"{time.format(at)},{k}",
                                        enumerate(KEYS[:60])))
    assert misses(trace, [5], "--from-time", "2025-03-03T10:00:10", "--until-time",
                  "2025-03-03T09:00:50-01:00") == [plain_misses(KEYS[10:50], 5)]


def test_a_date_cannot_bound_times_that_start_at_zero(tmp_path):
    assert "not dates" in failure(write(tmp_path / "t", "time,key\n5,7\n"), "--until-time",
                                  "2025-03-03", status=2)


@pytest.mark.parametrize("content", [
    "ts_ms,key,op,ttl\n0,a,set,2\n1500,a,get,\n2500,a,get,-1\n",
    "time,key,op,ttl_ms\n2025-03-03T10:00:00,a,set,2000\n2025-03-03T10:00:01.5,a,get,0\n"
    "2025-03-03T10:00:02.5,a,get,0\n",
    *[f'10.0 [0 lua] {command}\n11.5 [0 lua] "GET" "a"\n12.5 [0 lua] "GET" "a"\n' for command in (
        '"SET" "a" "ex" "NX" "PX" "2000"', '"SETEX" "a" "2" "v"', '"SET" "a" "v" "EXAT" "12"',
        '"SET" "a" "1"\n10.0 [0 lua] "EXPIRE" "a" "2"\n10.0 [0 lua] "INCR" "a"')],
    '1 [0 lua] "SET" "a" "v"\n1 [0 lua] "GETDEL" "a"\n1 [0 lua] "GET" "a"\n',
])
def test_a_key_is_there_for_the_first_read_and_gone_for_the_second(tmp_path, content):
    document = curve(write(tmp_path / "trace", content), "--replay", "--sizes", 9)
    assert (document["points"][0]["misses"], document["references"]) == (1, 2)


def test_a_response_without_the_object_gives_no_size(tmp_path):
    trace = write(tmp_path / "t", "url,status,bytes\n/a,200,900\n/a,304,5\n/a,206,7\n/a,200,-\n")
    assert curve(trace, "--bytes")["footprint"] == 900
    assert "give no size: 3" in said(trace, "--bytes")


def test_bad_rows_are_skipped_and_counted(tmp_path):
    bad = ["1,2,3", '5,"open', "6,", "7,\0\0", "8," + "x" * 300_000]
    rows = [f"{at},{key}" for at, key in enumerate(KEYS)]
    trace = write(tmp_path / "t", "\n".join(["time,key", *rows[:200], *bad, *rows[200:]]))
    assert "line 202" in failure(trace)
    assert misses(trace, [9], "--skip-bad-rows") == [plain_misses(KEYS, 9)]
    assert f"skipped: 5. The first is in {trace}, line 202: 3 fields" in said(trace, "--skip-bad-rows")


def test_zstd_with_a_long_window(tmp_path):
    packed = subprocess.run(["zstd", "-1", "--long=31", "-c"], input=b"1\n2\n1\n",
                            capture_output=True, check=True).stdout
    assert misses(write(tmp_path / "trace", packed), [2]) == [2]


def test_several_files_are_one_trace(tmp_path):
    rows = list(enumerate(KEYS))
    parts = [write(tmp_path / name, content) for name, content in [
        ("empty", "\n"),
        ("a", table("time,key", lambda at, k: f"{at},{k}", rows[:100])),
        ("split", table("", lambda at, k: f"{at},{k}", rows[100:200])),
        ("b", gzip.compress(table("key;time", lambda at, k: f"{k};{at}", rows[200:]).encode()))]]
    assert curve(*parts, "--sizes", 9)["points"][0]["misses"] == plain_misses(KEYS, 9)
    assert "begins earlier" not in said(*parts)
    assert f"{parts[1]} begins earlier" in said(parts[3], parts[1])
    for content, message in [("time,key\n1,2\n3,\n", "line 3"), ("key,op\n1,get\n", "its records"),
                             ('{"key": 1}\n', "it looks like jsonl")]:
        assert f"odd: {message}" in failure(parts[1], write(tmp_path / "odd", content))
    assert "none: cannot open" in failure(parts[1], tmp_path / "none")


def test_several_binary_files(tmp_path):
    parts = [write(tmp_path / f"{at}.u32", struct.pack("<100I", *KEYS[at:at + 100]))
             for at in (0, 100, 200)]
    assert curve(*parts, "--sizes", 9)["points"][0]["misses"] == plain_misses(KEYS, 9)
