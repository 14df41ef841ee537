"""What `mkdocs build --strict` does not see."""

import re

import pytest

import spareflow
from tests.manual.reader import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.stem)
def test_the_links_outside_the_site_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8"))
    assert links
    for file, anchor in links:
        assert (ROOT / file).is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_source_files_and_benchmarks_that_the_manual_names_exist():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    files = re.findall(
        r"`((?:agents|baselines|benchmarks|conf|envs|examples|spareflow|tests)/[a-z_/.]*)`", text
    )
    modules = [name.replace(".", "/") for name in re.findall(r"python -m (benchmarks\.[a-z0-9_.]+)", text)]
    files += [f"{path}/__main__.py" if (ROOT / path).is_dir() else f"{path}.py" for path in modules]
    assert len(files) > 30 and [file for file in files if not (ROOT / file).exists()] == []


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"\w+", (ROOT / "docs/reference/api/spareflow.md").read_text("utf-8"))
    assert set(spareflow.__all__) <= set(listed)
    families = re.findall(
        r"^::: .*\.(\w+)$", (ROOT / "docs/reference/api/planners.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(families) == spareflow.planners.__all__
