import shutil

import pytest

from spareflow.data.example import example_tables
from spareflow.data.scenarios import load_scenario
from spareflow.io.tables.writer import write_tables
from tests.spareflow.operations.cases import AWKWARD_NAMES


@pytest.fixture(scope="session")
def tables():
    """The example of `init --paper`, with names that spreadsheets and browsers would like to run."""
    return {name: frame.replace(AWKWARD_NAMES) for name, frame in example_tables(False, paper=True).items()}


@pytest.fixture(scope="session")
def folder(tables, tmp_path_factory):
    path = tmp_path_factory.mktemp("operators") / "example"
    write_tables(tables, path)
    return path


@pytest.fixture(scope="session")
def scenario(folder):
    return load_scenario(folder)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    # The first is the same engine without windows, and opens a page in a third of the time.
    names = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("Chromium is not on the PATH; .ci/run installs it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)
