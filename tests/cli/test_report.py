# SPDX-License-Identifier: GPL-2.0
"""Pages and pictures, as a browser sees them."""
import html
import json
import re
from xml.etree import ElementTree

import pytest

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
