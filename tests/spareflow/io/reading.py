"""Reading a report in a browser."""

from contextlib import contextmanager

_BOXES = """elements => elements.map(element => element.getBoundingClientRect().toJSON())
    .filter(box => box.width > 0)"""


@contextmanager
def opened_report(browser, path, width):
    """Yield the page, once its plots are drawn. No script may fail."""
    with browser.new_context(viewport={"width": width, "height": 800}) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        yield page
        assert not faults


def assert_legible(page):
    """The answer is on the first screen, each plot has room, and nothing lies beyond the right edge."""
    width, height = page.viewport_size["width"], page.viewport_size["height"]

    def boxes(selector):
        return page.locator(selector).evaluate_all(_BOXES)

    assert boxes(".answer p")[0]["bottom"] < height
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert all(box["right"] <= width for box in boxes("td, .legendtext, .gtitle"))
    assert all(box["left"] >= 0 for box in boxes(".ytick text"))
    areas = boxes(".nsewdrag")
    assert len(areas) == page.locator(".figure").count()
    assert all(area["width"] >= 170 and area["height"] >= 30 for area in areas)
