"""The manual's examples run, print what it says they print, and its links lead somewhere."""

import os
import re

import pytest
from tools import BIN, ROOT, command, require

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNERS = {"sh": ("bash", "-euc"), "python": ("python", "-c"), "r": ("Rscript", "-e")}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if RUNNERS.keys() & dict(blocks(page))],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path):
    """A `yaml` block that starts with a file's name is saved; a `text` block is the last output."""
    environment, printed = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}, ""
    for language, code in blocks(page):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        elif language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())
        elif language in RUNNERS:
            require(
                *(tool for tool in ("ncdump", "Rscript") if tool in code + RUNNERS[language][0])
            )
            printed = command(*RUNNERS[language], code, cwd=tmp_path, env=environment)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
            ]
