# SPDX-License-Identifier: GPL-2.0
"""The manual's links lead somewhere, and the README's first commands work."""
import json
import os
import re

import guides
from support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


def test_links():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES[0]]
    for page in reached:
        linked = {(page.parent / path).resolve()
                  for path in re.findall(r"\]\(([^)#:]*\.md)", page.read_text())}
        reached += linked - set(reached)
    assert set(PAGES) - set(reached) == set()


def test_demo_finds_the_hot_set_and_leaves_nothing_running():
    text = run(ROOT / "tests/demo", "--duration", "8s").stdout
    values, index = (int(mib) << 20 for mib in re.search(r"(\d+) MiB.* (\d+) MiB", text).groups())
    curve = json.loads((ROOT / "build/demo/redis.json").read_text())
    # On a busy host that is too short to settle in, and the range must then cover the truth.
    need = curve.get("need_range", {"low": curve["need"], "high": curve["need"]})
    assert values < need["high"] and need["low"] < 1.1 * (values + index)
    assert curve["memory"]["resident"] > 4 * values
    assert not os.path.exists(f"/proc/{curve['target']['pid']}")


def manual_pages():
    return {path.name.rsplit(".", 2)[0]: path.read_text() for path in (ROOT / "docs/man").iterdir()}


def test_manual_pages_refer_to_pages_that_exist():
    pages = manual_pages()
    for name, text in pages.items():
        assert set(re.findall(r"\*(mrc[\w.-]*)\*\(\d\)", text)) <= pages.keys(), name


def test_manual_pages_have_the_options_of_the_help():
    pages = manual_pages()
    commands = [("mrcd",)] + [
        (program, name) for program in ("mrcctl", "mrcsim")
        for name in re.findall(r"^  ([a-z]+)  ", run(program, "--help").stdout, re.M)]
    assert len(commands) > 20
    missing = {}
    for command in commands:
        page = pages.get("-".join(command), pages[command[0]])
        # A page may leave shared options to one that it names.
        for other in re.findall(r"\*(mrc(?:ctl|sim)[\w-]*)\*\(1\)", page.split("# SEE ALSO")[0]):
            page += pages[other]
        options = set(re.findall(r"^ +(--[a-z][\w-]+)", run(*command, "--help").stdout, re.M))
        if lacking := options - set(re.findall(r"--[a-z][\w-]+", page)) - {"--help", "--version"}:
            missing[command] = lacking
    assert not missing


def test_the_guides_show_no_command_that_their_tests_miss():
    for page in ("docs/guide/size-a-service.md", "docs/guide/noisy-neighbour.md", "docs/guide/size-a-cache.md"):
        tested = guides.commands(page)
        for command in re.findall(r"^ *(?:\$ )?((?:sudo |valgrind .*)?mrc(?:ctl|sim) .*)",
                                  (ROOT / page).read_text(), re.M):
            assert command in tested, page


def test_the_tour_of_the_code_names_what_is_there_and_never_turns_back():
    text = (ROOT / "docs/design/sample-to-limit.md").read_text()
    steps = re.findall(r"^## \d+\. `(\S+)`((?:(?!^## ).)*)", text, re.M | re.S)
    assert len(dict(steps)) == len(steps) > 5
    for folder, words in steps:
        code = "".join((ROOT / folder / name).read_text() for name in re.findall(r"`(\S+\.c)`", words))
        for function in re.findall(r"`(\w+)\(\)`", words):
            assert re.search(rf"^\w.*\b{function}\(", code, re.M), f"{folder}: {function}"
