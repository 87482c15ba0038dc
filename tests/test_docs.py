"""The manual's examples run as written, and its links lead somewhere."""

import re

import pytest
from helpers import ROOT

import fastmaint as fm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sweeps").symlink_to(ROOT / "sweeps")
    names = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), names)
    assert "fm" in names


@pages_with("toml")
def test_whole_studies(page, tmp_path):
    studies = [block for block in blocks(page, "toml") if block.startswith("model = ")]
    for index, study in enumerate(studies):
        (tmp_path / "s.toml").write_text(study)
        assert int(fm.run(tmp_path / "s.toml", tmp_path / f"{index}.zarr").status.max()) <= 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
