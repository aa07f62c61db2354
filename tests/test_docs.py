"""Every code sample in the README and the docs runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def scripts(page):
    """The page's samples in order. Python blocks that follow each other share their names."""
    merged = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "sh", "console", "text"), (
            f"a block in {name_of(page)} has no known language"
        )
        if language == "python" and merged and merged[-1][0] == "python":
            merged[-1][1] += code
        elif language in ("python", "sh"):
            merged.append([language, code])
    return merged


def case_of(page):
    """Shell samples start many processes."""
    in_shell = any(language == "sh" for language, _ in scripts(page))
    return pytest.param(page, marks=[pytest.mark.lengthy] if in_shell else [])


@pytest.mark.parametrize("page", [case_of(page) for page in PAGES if scripts(page)], ids=name_of)
def test_the_samples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in scripts(page):
        command = (
            [sys.executable, "-c", code] if language == "python" else ["bash", "-eo", "pipefail", "-c", code]
        )
        child = subprocess.run(
            command,
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert child.returncode == 0, f"{code}\n{child.stdout}\n{child.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for link in links(page):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    assert {page.name for page in index.parent.glob("*.md") if page != index} <= set(links(index))
