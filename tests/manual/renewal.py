"""Follow the tutorials at their full budget, and put the output and the plots into the manual.

python -m tests.manual.renewal [PAGE...]
"""

import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.manual.reader import BLOCK, ROOT, TUTORIALS, Reader

# Per tutorial: the image, the report, and words in the plot's title.
_PLOTS = {
    "engineer": ("learning-curve.png", "results/first", "Learning curves"),
    "researcher": ("comparison.png", "results/mine", "NORA"),
    "operator": ("backtest.png", "results/backtest", "Saving"),
}


def refresh(page, folder):
    reader, printed = Reader(folder, edit=str), [""]

    def renewed(block):
        if block[1] == "text":
            return "```text\n" + "".join(f"{line.rstrip()}\n" for line in printed[-1].splitlines()) + "```"
        print(block[3], flush=True)
        printed.append(reader.run(block[1], block[3]).replace(f"{folder}/", ""))
        return block[0]

    page.write_text(BLOCK.sub(renewed, page.read_text("utf-8")), "utf-8")
    if page.stem not in _PLOTS:
        return
    image, report, title = _PLOTS[page.stem]
    with _tab((folder / report / "report.html").as_uri(), 760) as tab:
        tab.wait_for_selector("body[aria-busy=false]")
        plot = tab.locator(".figure", has=tab.locator(".gtitle", has_text=title)).first
        plot.screenshot(path=ROOT / "docs/images" / image)


def photograph_the_page(folder):
    def visit(address):
        with _tab(address, 1366) as tab:
            for name in ("stock", "arrivals"):
                tab.set_input_files(f"#{name}", folder / f"mine/{name}.csv")
            tab.click("#recommend")
            tab.wait_for_selector("#lines tr")
            tab.screenshot(path=ROOT / "docs/images/page.png")

    reader = Reader(folder, visit=visit)
    for language, _, code in BLOCK.findall((ROOT / "README.md").read_text("utf-8"))[1:]:
        reader.run(language, code)


@contextmanager
def _tab(address, width):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": width, "height": 768})
        tab.goto(address)
        yield tab


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or ["README.md", *TUTORIALS]):
        with tempfile.TemporaryDirectory() as scratch:
            if each.stem == "README":
                photograph_the_page(Path(scratch))
            else:
                refresh(each, Path(scratch).resolve())
