"""The shared layout of reports, in a browser."""

import pytest

from spareflow.io.reports import Section, new_figure, plain, render_page
from spareflow.io.reports.grids import Grid
from tests.spareflow.io.reading import assert_legible, opened_report
from tests.spareflow.operations.conftest import browser  # noqa: F401

# They differ only in the middle, and have no place to break at.
NAMES = [f"<b>&{'Zentrallager' * 8}{number}{'Ersatzteile' * 8}" for number in range(8)]


def page_with_long_names():
    names, values = list(map(plain, NAMES)), list(range(1, 9))
    bars = new_figure("Bars", "cost", height=450).add_bar(y=names, x=values, orientation="h")
    marks = new_figure("Marks").add_scatter(x=names, y=values, mode="markers")
    lines = new_figure("Lines")
    for name, value in zip(names, values, strict=True):
        lines.add_scatter(y=[0, value], name=name)
    figures = [bars.update_yaxes(type="category", ticksuffix=" "), marks.update_xaxes(type="category"), lines]
    wide = Grid(["sku", "at", *"abcdefg"], [[name, name, *["1,234,567"] * 7] for name in NAMES], labels=2)
    small = Grid(["figure", "value"], [["units", "12"]])
    return render_page(
        NAMES[0] * 3,
        ["What was run."],
        [Section(NAMES[1], [NAMES[2]], figures, [wide, small])],
        answer=["It saves 12 a year.", "Most of that is freight."],
        key_figures={"saving a year": "12"},
        notes=["A footnote."],
    )


def test_a_page_opens_with_its_answer_and_ends_with_its_notes():
    body = page_with_long_names().partition("<body>")[2]
    parts = ("It saves 12", "saving a year", "What was run", "<table>", "A footnote")
    assert sorted(parts, key=body.index) == list(parts) and "<b>" not in body


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 1280])
def test_long_names_leave_room_for_plots_and_numbers_and_stay_apart(width, tmp_path, browser):  # noqa: F811
    (tmp_path / "report.html").write_text(page_with_long_names(), encoding="utf-8")
    with opened_report(browser, tmp_path / "report.html", width) as page:
        assert_legible(page)
        bars, _, lines = page.locator(".figure").all()
        for labels in (bars.locator(".ytick text"), lines.locator(".legendtext")):
            shown = labels.all_text_contents()
            assert len(set(shown)) == len(NAMES) and all(each.startswith("<b>&") for each in shown)
        assert page.locator(".cards").count() == (width == 390)
