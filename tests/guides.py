# SPDX-License-Identifier: GPL-2.0
"""The commands that a page of the manual shows, so that tests can run them."""
import re

from support import ROOT


def commands(page: str) -> str:
    """All the page's ```sh blocks, as one script that stops at a failure. Root needs no sudo."""
    blocks = re.findall(r"^```sh\n(.*?)^```$", (ROOT / page).read_text(), re.M | re.S)
    assert blocks, f"{page} shows no commands"
    return 'set -e\nsudo() { "$@"; }\n' + "".join(blocks)
