# SPDX-License-Identifier: GPL-2.0
"""Pages and pictures, as a browser sees them."""
import html
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from storing import exported_profile, write_export
from support import MIB, run, run_json

NAME = "</title><script>document.title='run'</script>\"&\n\033[2J"


def uniform(path, name, mib, rate):
    points = [{"size": size * MIB, "miss_rate": rate * (1 - size / mib), "error": rate / 50}
              for size in range(1, mib + 1)]
    path.write_text(json.dumps({
        "format": "mrc-curve", "version": 1, "name": name, "source": "kmod", "unit": "bytes",
        "block": 4096, "clock": "cpu_seconds", "elapsed": 10, "points": points}))
    return "--curve", path


@pytest.fixture
def jobs(tmp_path):
    return (*uniform(tmp_path / "a.json", NAME, 64, 1e4), *uniform(tmp_path / "b.json", "b", 64, 1e4))


def rendered(page):
    """The page's document after Chromium has run its scripts. Root and containers get no sandbox."""
    return run("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
               "--disable-background-networking", "--disable-component-update", "--disable-sync",
               f"--user-data-dir={page.parent}/profile", "--no-sandbox",
               "--dump-dom", page.as_uri()).stdout


def test_matrix_and_plans_follow_theory(jobs):
    report = run_json("mrcctl", "report", "--size", "64M", "--json", *jobs)
    # Twins split the memory evenly, so each misses half of its references.
    assert report["matrix"]["extra_miss_rate"] == [[None, pytest.approx(5000, rel=0.02)],
                                                   [pytest.approx(5000, rel=0.02), None]]
    assert sum(job["size"] for job in report["plans"][0]["jobs"]) <= 64 * MIB


def test_page_in_a_browser(jobs, tmp_path):
    page = tmp_path / "report.html"
    run("mrcctl", "report", "--size", "64M", "-o", page, *jobs)
    source = page.read_text()
    assert not re.search(r"\b(src|href)=|url\(|@import", source)
    without_scripts = source.split("<script>")[0]
    for words in ("Who hurts whom", "The memory plan", "b needs 63.4 MiB", 'class="band"', "prefers-color-scheme:dark"):
        assert words in without_scripts
    drag = ("<script>const input = document.querySelector('input'); input.value = 16 * 2 ** 20;"
            "input.dispatchEvent(new Event('input'))</script>")
    page.write_text(source.replace("</body>", drag + "</body>"))
    dom = rendered(page)
    assert "<output>With 16 MiB it would miss 7,500 ± 200 a CPU second.</output>" in dom
    assert "<title>Miss-ratio curves</title>" in dom and dom.count("<script>") == 2
    assert NAME.replace("\n", "\\n").replace("\033", "\\x1b") in html.unescape(dom)


def test_pictures_are_well_formed(jobs, tmp_path):
    run("mrcctl", "report", "--svg", tmp_path / "all.svg", *jobs)
    picture = ElementTree.parse(tmp_path / "all.svg")
    assert len(picture.findall(".//{*}polyline")) == 2
    assert any(text.text.startswith("</title><script>") for text in picture.findall(".//{*}text"))


def test_a_trace_has_a_page_too(tmp_path):
    (tmp_path / "loop.keys").write_text("".join(f"{i % 100}\n" for i in range(1000)))
    run("mrcsim", "curve", tmp_path / "loop.keys", "--html", tmp_path / "p.html", "--svg", tmp_path / "p.svg")
    assert "loop needs 100 objects" in (tmp_path / "p.html").read_text()
    assert ElementTree.parse(tmp_path / "p.svg").find(".//{*}polyline") is not None


def live(path, name, **fields):
    """Uniform over 64 MiB, beside 36 MiB that is idle."""
    job = uniform(path, name, 64, 1e4)
    memory = {"resident": 100 * MIB, "anonymous": 100 * MIB, "swap_available": 0}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"memory": memory} | fields))
    return job


def test_the_page_leads_with_the_advised_size_and_its_doubts(tmp_path):
    page = run("mrcctl", "report", *live(tmp_path / "a", "firm", settled=True),
               *live(tmp_path / "b", "early", settled=False,
                     need_range={"low": 30 * MIB, "high": 90 * MIB}),
               *live(tmp_path / "c", "parent", unmeasured="children")).stdout
    table = page[page.index("<table"):page.index("</table>")]
    rows = {cells[0]: cells[1:] for row in table.split("<tr>")[1:]
            if (cells := re.findall(r"<t[hd][^>]*>([^<]*)", row))}
    assert rows["Job"][0] == "Advised"
    assert rows["firm"][0] == "114 MiB" and not rows["firm"][-1]  # 1.1 * 100 + 4 + 100 / 256
    assert rows["early"][-1] == "not settled: works in 30 MiB to 90 MiB"
    assert rows["parent"][0] == "\u2013" and "child processes" in rows["parent"][-1]


def test_the_matrix_is_for_this_host(jobs):
    total = int(re.search(r"MemTotal: +(\d+)", Path("/proc/meminfo").read_text())[1]) * 1024
    matrix = run_json("mrcctl", "report", "--json", *jobs)["matrix"]
    assert matrix["size"] == total and matrix["extra_miss_rate"] == [[None, 0], [0, None]]


def test_need_over_time_comes_from_the_store(tmp_path):
    """Three runs, an hour apart, needed 100, 300 and 200 MiB."""
    runs = [exported_profile("db", mib, age=3600 * hours) for hours, mib in [(2, 100), (1, 300), (0, 200)]]
    profile = runs[-1] | {"history": [one["history"][0] for one in runs]}
    run("mrcctl", "profiles", "import", write_export(tmp_path / "export.json", [profile]))
    (job,) = run_json("mrcctl", "report", "--json", "--profile", "db")["histories"]
    assert [entry["need"] / MIB for entry in job["history"]] == pytest.approx([100, 300, 200], rel=0.02)
    page = run("mrcctl", "report", "--profile", "db").stdout
    chart = ElementTree.fromstring(re.search('<div id="history">.*?</div>', page, re.S)[0])
    (x0, y0), (x1, y1), (x2, y2) = (map(float, point.split(","))
                                    for point in chart.find(".//polyline").get("points").split())
    assert x1 - x0 == pytest.approx(x2 - x1, abs=0.2) and x1 > x0
    assert y0 - y1 == pytest.approx(2 * (y0 - y2), abs=0.5) and y1 < y0
