# SPDX-License-Identifier: GPL-2.0
"""The commands that a page of the manual shows, so that tests can run them."""
import re

from support import ROOT

# A block of commands, a command with its prompt, or one in a cell of a table.
SHOWN = re.compile(r"^```sh\n((?s:.*?))^```$|^ *\$ (mrc.*)$|\| `(sudo mrcctl [^`]*)` \|", re.M)


def steps(page: str, section: str = "") -> list[str]:
    """What the page shows, or the part of it under a heading, in order."""
    text = (ROOT / page).read_text()
    if section:
        text = text.split(f"\n## {section}\n")[1].split("\n## ")[0]
    found = ["".join(parts).strip() for parts in SHOWN.findall(text)]
    assert found, f"{page} shows no commands"
    return found


def script(lines: list[str]) -> str:
    """It stops at a failure. Root needs no sudo."""
    return "\n".join(["set -e", 'sudo() { "$@"; }', *lines, ""])


def commands(page: str, section: str = "") -> str:
    return script(steps(page, section))
