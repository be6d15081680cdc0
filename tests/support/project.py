"""The checkout's own files."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    """A page's fenced blocks in these languages, as (language, line number, code)."""
    text = page.read_text(encoding="utf-8")
    for match in FENCE.finditer(text):
        indent, language, code = match.groups()
        if language in languages:
            line = text.count("\n", 0, match.start(3))
            yield language, line, re.sub(f"(?m)^{indent}", "", code)
