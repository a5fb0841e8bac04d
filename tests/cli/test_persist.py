# SPDX-License-Identifier: GPL-2.0
"""mrcsim persist."""

import pytest
from persist import PAPER_SIZES, paper_log
from support import run, run_json


def replay(log, *options):
    return run_json("mrcsim", "persist", "-", "--json", *options, input=log)


def missed(result):
    return {program["name"]: program["missed_pages"] for program in result["programs"]}


def test_the_papers_example():
    doc = replay(paper_log(rounds=10), "--sizes", "128")
    programs = {p["name"]: (round(p["overhead"], 3), p["class"]) for p in doc["programs"]}
    assert programs == {
        "preprocessor": (0.5, "high"),
        "compiler": (0.175, "moderate"),
        "lex": (0.165, "moderate"),
    }
    results = {result["policy"]: missed(result) for result in doc["results"]}
    assert results["lru"]["preprocessor"] == 350
    assert results["split"]["preprocessor"] == results["overhead"]["preprocessor"] == 35
    assert results["overhead"]["lex"] == 450
    assert results["blend"]["lex"] == 45


def test_the_blend_matches_the_best_of_the_others():
    results = replay(paper_log(), "--sizes", ",".join(map(str, PAPER_SIZES)))["results"]
    for size in PAPER_SIZES:
        speeds = {r["policy"]: r["performance"] for r in results if r["size"] == size}
        assert speeds["blend"] == pytest.approx(max(speeds.values()))


CLEAN = "name,run_time,pages,page_cost\ncc,1.5,2000,0.0005\nas,0.25,30,0.002\ncc,1.5,2000,0.0005\n"
ROWS = CLEAN.partition("\n")[2]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        ROWS.replace(",", "  ").encode(),
        ("Runs of Monday\n\n" + CLEAN.replace("\nas", "\n,,,\n# a remark\nas")).encode(),
        CLEAN.replace("\nas", "\nname,run_time,pages,page_cost\nas").encode(),
        b"Cost per page (us)\tProgram\tHost\tDistinct Pages\tRun time\n"
        b'500\t"cc"\ta\t2000\t1500ms\n2000\tas\ta\t30.0\t0.25\n500\tcc\tb\t2e3\t1.5s\n',
    ],
)
def test_logs_as_people_save_them(data, tmp_path):
    (tmp_path / "log").write_bytes(data)
    assert run_json("mrcsim", "persist", tmp_path / "log", "--json") == replay(CLEAN)


@pytest.mark.parametrize(
    "log, message",
    [
        ("", "no runs"),
        ("name,run_time,pages,page_cost\n", "no runs"),
        ("name,run_time,pages\ncc,1,2\n", ':1: the header has no column for "page_cost"'),
        (CLEAN + "ld,1,2\n", ":5: there are 3 fields"),
        (CLEAN + "ld,0,2,1\n", ":5: run_time"),
        (CLEAN + "ld,1,2.5,1\n", ":5: pages"),
        (CLEAN + "ld,1,2.000,1\n", ":5: pages"),
        (CLEAN + 'ld,"1,234",2,1\n', ":5: '1,234' is ambiguous"),
        (CLEAN + "Total,3.25,4030,0.003\n", ":5: 'Total' looks like a sum"),
        (CLEAN + "m\udcfcller,1,2,1\n", "is not UTF-8"),
        (CLEAN + "ld,1,2,-1\n", ":5: page_cost"),
    ],
)
def test_bad_logs(log, message):
    assert message in run("mrcsim", "persist", "-", input=log, status=1).stderr


def test_names_stay_text():
    shown = run("mrcsim", "persist", "-", input=CLEAN.replace("as,", "a\x1b[2Js,")).stdout
    assert "\x1b" not in shown and "[2Js" in shown
